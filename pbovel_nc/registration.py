"""Registers the accessor as soon as xarray is imported, without being the one to import it.

`import pbovel_nc` must give every Dataset `.pbovel`, whichever of the two is imported first,
and yet `pbovel-nc --help` must not wait for xarray.
"""

import importlib
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def register_accessor() -> None:
    if "xarray" in sys.modules:
        importlib.import_module(".accessor", __package__)
    else:
        sys.meta_path.insert(0, _XarrayWatcher())


class _XarrayWatcher:
    """An import finder that finds nothing itself, and adds one step to xarray's own loader."""

    searching = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "xarray" or self.searching:
            return None
        self.searching = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self.searching = False
        if spec and spec.loader:
            execute = spec.loader.exec_module

            def execute_and_register(module: ModuleType) -> None:
                execute(module)
                if module.__name__ == "xarray":
                    register_accessor()

            spec.loader.exec_module = execute_and_register  # type: ignore[method-assign]
        return spec
