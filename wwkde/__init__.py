"""Learns each sensor's probability distribution from Kafka, as its readings arrive."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wwkde.view import DensityView

__all__ = ["DensityView"]


def __getattr__(name: str) -> object:
    # On demand, so that commands that need no broker do not load a Kafka client.
    if name == "DensityView":
        from wwkde.view import DensityView

        return DensityView
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
