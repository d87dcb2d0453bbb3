"""Failures that a shard gets over by itself. Those that it cannot are UserErrors."""


class Interrupted(Exception):
    """Drop what is in memory and load the shard again from its last checkpoint."""


class DamagedState(Exception):
    """The local copy cannot be trusted: delete it and read the whole changelog."""


class Cancelled(Exception):
    """The shard was taken away, or the worker is stopping, in the middle of a blocking call."""
