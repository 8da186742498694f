"""The `.tiledunwrap` accessor of xarray's DataArray and Dataset.

Importing the package must not import xarray, or the command would be slow to start. So the
accessor is registered at once if xarray is loaded, and otherwise as soon as something loads it.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import MethodType, ModuleType
from typing import Any

_NAME = "tiledunwrap"
_MAKERS = "read", "simulate"  # functions whose names start so take no scene, and are no methods


class Accessor:
    """The package's functions as methods: `x.tiledunwrap.unwrap(...)` is `unwrap(x, ...)`."""

    def __init__(self, labelled: Any) -> None:
        self._labelled = labelled

    def __getattr__(self, name: str) -> Any:
        if name not in dir(self):
            raise AttributeError(f"the accessor has no {name!r}; it has {', '.join(dir(self))}")
        return MethodType(getattr(import_module(_NAME), name), self._labelled)

    def __dir__(self) -> list[str]:
        functions = (name for name in import_module(_NAME).__all__ if name[0].islower())
        return [name for name in functions if not name.startswith(_MAKERS)]


def install() -> None:
    """Register the accessor now, or when xarray is imported."""
    if (xarray := sys.modules.get("xarray")) is not None:
        _register(xarray)
    else:
        sys.meta_path.insert(0, _AfterXarray())


def _register(xarray: ModuleType) -> None:
    if not hasattr(xarray.Dataset, _NAME):
        xarray.register_dataarray_accessor(_NAME)(Accessor)
        xarray.register_dataset_accessor(_NAME)(Accessor)


class _AfterXarray:
    """An import hook that leaves finding xarray to the others, and acts once it has loaded."""

    _searching = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "xarray" or self._searching:
            return None
        self._searching = True
        try:
            spec = find_spec(name)
        finally:
            self._searching = False
        if spec is not None and spec.loader is not None:
            load = spec.loader.exec_module

            def load_and_register(module: ModuleType) -> None:
                load(module)
                if module.__name__ == name:  # an archive's loader serves other modules too
                    _register(module)

            spec.loader.exec_module = load_and_register  # type: ignore[method-assign]
        return spec
