"""Runs a file's readings through the worker's own monitors, with no broker."""
