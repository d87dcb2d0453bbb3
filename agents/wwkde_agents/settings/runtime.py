"""How a worker batches, stores and shares its work."""

from dataclasses import dataclass
from pathlib import Path

from wwkde_agents.settings.declaration import setting
from wwkde_agents.settings.topics import check_topic_name


@dataclass(frozen=True)
class RuntimeSettings:
    """Worker."""

    app_id: str = setting(
        "wwkde", help="workers with the same id share the input and its state", metavar="NAME"
    )
    data_dir: Path = setting(Path("wwkde-data"), help="the folder of this worker's RocksDB state")
    batch_size: int = setting(256, help="readings of a key between two of its snapshots")
    snapshot_interval: float = setting(
        60.0, help="seconds within which any reading reaches a snapshot", metavar="S"
    )
    session_timeout: float = setting(
        30.0, help="seconds of silence after which a worker's partitions move on", metavar="S"
    )

    def __post_init__(self) -> None:
        check_topic_name("app_id", self.app_id, longest=200)
        for name in ("batch_size", "snapshot_interval", "session_timeout"):
            if getattr(self, name) <= 0:
                raise ValueError(f"{name} must be above 0, not {getattr(self, name)}")
