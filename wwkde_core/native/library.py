"""Loads the C kernel."""

import ctypes
from collections.abc import Callable
from pathlib import Path
from typing import Any

try:
    # PyDLL keeps the interpreter lock during a call, so that threads can share an estimator.
    _library = ctypes.PyDLL(_path := str(Path(__file__).parents[1] / "_kernel.bin"))
    _unlocked = ctypes.CDLL(_path)
except OSError as error:
    raise ImportError(
        f"wwkde's compiled kernel did not load ({error}); build it with `pip install .`"
    ) from error

# Lets the kernel return its scratch memory as bytes.
MAKE_BYTES = ctypes.cast(ctypes.pythonapi.PyBytes_FromStringAndSize, ctypes.c_void_p).value

DECLARED: list[Any] = []
"""Every function declared so far, for the test that checks them against the C."""


def declare(name: str, result: Any, *arguments: Any, locks: bool = True) -> Callable[..., Any]:
    """The kernel's function `name`, with its C types. Unless it `locks`, other threads go on."""
    function = (_library if locks else _unlocked)[name]
    function.restype = result
    function.argtypes = arguments
    DECLARED.append(function)
    return function
