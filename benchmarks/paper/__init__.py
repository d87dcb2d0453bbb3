"""Recomputes the tables and figures of Comte and Marie's paper: `python -m benchmarks.paper`."""
