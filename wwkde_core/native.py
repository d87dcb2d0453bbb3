"""Loads the C kernel and declares its functions."""

import ctypes
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

try:
    # PyDLL keeps the interpreter lock during a call, which guards the kernel's scratch memory.
    _library = ctypes.PyDLL(str(Path(__file__).with_name("_kernel.bin")))
except OSError as error:
    raise ImportError(
        f"wwkde's compiled kernel did not load ({error}); build it with `pip install .`"
    ) from error

# Lets the kernel return its scratch memory as bytes, before another thread can write over it.
MAKE_BYTES = ctypes.cast(ctypes.pythonapi.PyBytes_FromStringAndSize, ctypes.c_void_p).value


def declare(name: str, result: Any, *arguments: Any) -> Callable[..., Any]:
    """The kernel's function `name`, with its C types."""
    function = _library[name]
    function.restype = result
    function.argtypes = arguments
    return function


def as_floats(values: ArrayLike) -> Floats:
    """`values` as a C-ordered array of doubles. Raises ValueError unless they are real numbers."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(values.mask, np.nan, values.data)
    array = np.asarray(values)
    if array.dtype.kind not in "fiubO":
        raise ValueError(f"expected real numbers, not {array.dtype.name} values")
    try:
        return np.asarray(array, dtype=np.float64, order="C")
    except (TypeError, OverflowError) as error:
        raise ValueError(f"expected real numbers: {error}") from error
