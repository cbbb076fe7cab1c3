"""Gives the API page the docstrings of declarations, which list their keys only at run time."""

import griffe

from pyhydro.system.declaration import Declaration


class Declared(griffe.Extension):
    def on_class_members(self, *, cls: griffe.Class, **_: object) -> None:
        if not cls.path.startswith(("pyhydro.system.", "pyhydro.uncertainty.")):
            return
        own = griffe.dynamic_import(cls.path)
        if issubclass(own, Declaration):
            cls.docstring = griffe.Docstring(own.__doc__, parent=cls, parser="google")
