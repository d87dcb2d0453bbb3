"""Simulated sensors, for the demo and for trying a cluster."""
