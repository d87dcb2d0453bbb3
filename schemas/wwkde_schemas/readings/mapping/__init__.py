"""The one mapping from a parsed body to readings, for every form that is a document.

rules: the settings and a recognised preset, as one Mapping.
splitting, walker, layout: where a document of some shape holds its readings.
taking: their values, times and series.
survey, watches, remarks: what is left out or merged, for the notices.
planner, plans: a layout as straight-line code, which must agree with `taking`.
stencilling: a plan's body as a stencil, for the kernel.
reader: puts these together.
"""

from wwkde_schemas.readings.mapping.reader import ItemReader

__all__ = ["ItemReader"]
