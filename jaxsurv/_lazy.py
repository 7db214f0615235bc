"""Libraries that are slow to import, and so load at their first use. Annotations that name them are quoted."""

from importlib import import_module
from typing import TYPE_CHECKING, Any


class _LazyModule:
    """Unlike `importlib.util.LazyLoader`, it is safe in threads and puts no stand-in in `sys.modules`."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(import_module(self._name), attribute)


if TYPE_CHECKING:
    import matplotlib.pyplot as plt
    import pandas as pd
else:
    plt, pd = _LazyModule("matplotlib.pyplot"), _LazyModule("pandas")
