"""Adding ``.lmom`` to xarray, whether that is imported before this package or after it."""

import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def lmom(data: Any) -> Any:
    """Extreme-value and regional frequency analysis: see `xlmom.LmomAccessor`."""
    from xlmom.accessor import LmomAccessor

    return LmomAccessor(data)


def register_with_xarray() -> None:
    if "xarray" in sys.modules:
        import xarray

        _register(xarray)
    else:
        sys.meta_path.insert(0, _AfterXarray())


def _register(xarray: ModuleType) -> None:
    if "lmom" not in vars(xarray.Dataset):
        xarray.register_dataset_accessor("lmom")(lmom)
        xarray.register_dataarray_accessor("lmom")(lmom)


class _AfterXarray:
    """Lets the other finders find xarray, and registers once it has loaded."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name != "xarray":
            return None
        others = (finder for finder in sys.meta_path if not isinstance(finder, _AfterXarray))
        spec: Any = next(filter(None, (f.find_spec(name, path, target) for f in others)), None)
        if spec is not None:
            load = spec.loader.exec_module

            def load_and_register(module: ModuleType) -> None:
                load(module)
                if module.__name__ == "xarray":  # some loaders serve many modules
                    _register(module)

            spec.loader.exec_module = load_and_register
        return spec
