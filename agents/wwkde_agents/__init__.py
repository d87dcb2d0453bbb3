"""The Faust app: agents, tables, checkpoints, settings and metrics."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wwkde_agents.plugin import attach

__all__ = ["attach"]


def __getattr__(name: str) -> object:
    # Faust takes a second to import, and most commands need only the settings.
    if name == "attach":
        from wwkde_agents.plugin import attach

        return attach
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
