"""Reads files of readings, a block at a time. See docs/files.md."""

from wwkde.files.options import FileOptions
from wwkde.files.reader import ReadingsFile, open_readings
from wwkde.files.readings import NO_TIME, Readings

__all__ = ["NO_TIME", "FileOptions", "Readings", "ReadingsFile", "open_readings"]
