"""Hydropower scheduling under uncertainty."""

import importlib
from typing import TYPE_CHECKING, Any

# Nothing heavy loads with the package, so that the command line can first see to Ctrl-C and Julia.
if TYPE_CHECKING:
    from pyhydro._public import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        if name not in __dir__():
            raise AttributeError(f"module 'pyhydro' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        public = importlib.import_module("pyhydro._public")
        globals().update({name: getattr(public, name) for name in ["__all__", *public.__all__]})
        return sorted(globals())
