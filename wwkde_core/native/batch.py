"""`kernel/batch/`."""

from ctypes import Structure, c_bool, c_double, c_int64, c_size_t, c_void_p

from wwkde_core.native.library import declare


class Outcome(Structure):
    _fields_ = (
        *((name, c_int64) for name in ("changes", "patience", "nbytes", "room")),
        ("rhythm", c_double),
    )


observe = declare(
    "batch_observe",
    None,
    *(c_void_p, c_void_p, c_size_t, c_void_p, c_void_p, c_void_p, c_bool),
    locks=False,
)
fit = declare("batch_fit", None, c_void_p, c_size_t, c_bool, locks=False)
