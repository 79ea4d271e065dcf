"""Robust beamforming for integrated sensing and communications under mutual coupling.

The public names are listed in `__init__.pyi`. Each is imported on first use.
"""

from isacbeam import _lazy

__getattr__, __dir__, _names = _lazy.attach(__name__, __file__)
# A star import must neither load Matplotlib nor hide IPython's `display`.
__all__ = [name for name in _names if name not in ("display", "report")]
