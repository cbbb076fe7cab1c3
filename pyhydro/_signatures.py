"""Has `help` and notebooks show keys and defaults. Types and units are in the docstrings."""

import dataclasses
import inspect
from typing import Any


def show_plainly(public: Any) -> None:
    """For a function, or all that a class has from pyhydro. `__annotations__` stay as they are."""
    if inspect.isfunction(public):
        _set_signature(public, {})
    if not inspect.isclass(public):
        return
    # On the methods and not on the class, whose signature a user's subclass would inherit.
    for owner in (x for x in public.__mro__ if x.__module__.startswith("pyhydro.")):
        for name, member in vars(owner).items():
            method = member.__func__ if isinstance(member, classmethod | staticmethod) else member
            if inspect.isfunction(method) and (name[0] != "_" or name in ("__init__", "__new__")):
                _set_signature(method, _made_defaults(owner) if name == "__init__" else {})


def _made_defaults(owner: type) -> dict[str, Any]:
    """Those that a dataclass would show as <factory>."""
    fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
    return {x.name: x.default_factory() for x in fields if callable(x.default_factory)}


def _set_signature(function: Any, defaults: dict[str, Any]) -> None:
    function.__signature__ = inspect.Signature(
        [
            x.replace(annotation=x.empty, default=defaults.get(name, x.default))
            for name, x in inspect.signature(function).parameters.items()
            if name[0] != "_" or x.kind is not x.KEYWORD_ONLY
        ]
    )
