"""Makes glibc's allocator give back memory that is not in use. Elsewhere it does nothing."""

import ctypes
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_LARGE_BYTES = 2**20
_libc = ctypes.CDLL(None) if sys.platform == "linux" else None


def release_free_memory() -> None:
    """From then on, large blocks go back as they are freed. That is slower, for the whole process.

    Otherwise each thread keeps the room of its largest batch, which adds up to hundreds of MB.
    """
    if _libc and hasattr(_libc, "gnu_get_libc_version"):
        _libc.mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)
        _libc.mallopt(_M_TRIM_THRESHOLD, _LARGE_BYTES)
        _libc.malloc_trim(0)
