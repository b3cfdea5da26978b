"""Image segmentation with no training and no tuning. The names load on first use, so that `--help` stays quick."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from segmentation.drop_in import chan_vese
    from segmentation.result import Segmentation
    from segmentation.segmenting import segment

__all__ = ["Segmentation", "chan_vese", "segment"]
_MODULES = {"Segmentation": "result", "chan_vese": "drop_in", "segment": "segmenting"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
