"""`kernel/scan/`."""

from ctypes import (
    POINTER,
    Structure,
    c_bool,
    c_char_p,
    c_int32,
    c_int64,
    c_size_t,
    c_uint8,
    c_void_p,
    py_object,
)

from wwkde_core.native.library import declare

NOT_READ = -1
BEFORE_LABEL, FIRST_STENCIL = 1, 2
MOST_STENCILS, MOST_VALUES = 16, 64
TEXT, WORD, DATE, NUMBER, INTEGER, UNSIGNED = range(6)
AS_NOTHING, AS_LABEL, AS_TIME = -1, -2, -3


class Hole(Structure):
    _fields_ = (("before", c_int32), ("form", c_int32), ("use", c_int32), ("per_second", c_int64))


class Stencil(Structure):
    _fields_ = (
        ("text", POINTER(c_uint8)),
        ("holes", POINTER(Hole)),
        ("hole_count", c_int32),
        ("after", c_int32),
        ("longest", c_int64),
        ("takes_key", c_bool),
        ("allows_headers", c_bool),
    )


class Limits(Structure):
    _fields_ = (("longest", c_int64), ("earliest_time", c_int64), ("latest_time", c_int64))


class Forms(Structure):
    _fields_ = (
        ("own", Limits),
        ("stencils", POINTER(Stencil)),
        ("stencil_count", c_int32),
        ("width", c_int32),
    )


class Scanned(Structure):
    _fields_ = (("offset", c_int64), ("time", c_int64), ("name", c_int64))


records = declare(
    "scan_records",
    py_object,
    *(c_char_p, c_size_t, POINTER(Forms), c_void_p, c_void_p, c_size_t, c_void_p),
)
