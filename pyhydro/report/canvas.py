"""Draws pictures for files, whatever the user's Matplotlib settings, and leaves those alone."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Callable
from contextlib import suppress

from pyhydro.errors import InputError

FONT = "DejaVu Sans"
"""It comes with Matplotlib."""
_USERS_OWN = "backend", "date.epoch"
"""Neither shows in a picture, and Matplotlib would keep our value of either for good."""


def png(draw: Callable[..., object], inches: tuple[float, float], dots_an_inch: int) -> bytes:
    """What `draw(ax=...)` draws."""
    _load_matplotlib()
    from matplotlib import rc_context, rcParamsDefault
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    defaults = {key: rcParamsDefault[key] for key in rcParamsDefault if key not in _USERS_OWN}
    with rc_context(defaults | {"font.family": [FONT, *_spare_fonts()]}):
        figure, image = Figure(inches, layout="constrained"), io.BytesIO()
        FigureCanvasAgg(figure)
        draw(ax=figure.subplots())
        figure.savefig(image, format="png", dpi=dots_an_inch, metadata={"Software": None})
    return image.getvalue()


def _spare_fonts() -> list[str]:
    """Those of the user's that are installed, for the characters of a name that ours lacks."""
    from matplotlib import rcParams
    from matplotlib.font_manager import FontProperties, findfont, get_font

    names = []
    for family in rcParams["font.family"]:
        with suppress(ValueError):
            file = findfont(FontProperties(family=[family]), fallback_to_default=False)
            names.append(get_font(file).family_name)
    return [name for name in names if name != FONT]


def _load_matplotlib() -> None:
    """Its import fails if MPLBACKEND names a back end that is not installed. We need none."""
    if "matplotlib" in sys.modules:
        return
    backend = os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib
    except UnicodeDecodeError:
        raise InputError("your matplotlibrc file is not UTF-8. Save it as that.") from None
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with suppress(ValueError):
            matplotlib.rcParams["backend"] = backend
