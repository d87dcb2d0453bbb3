"""A Faust table whose partitions the shards open and recover, and the assignment that suits it."""

from pathlib import Path
from typing import Any

import faust
import rocksdict
from faust.assignor import PartitionAssignor
from faust.stores import rocksdb
from faust.tables.manager import TableManager
from faust.tables.recovery import Recovery
from faust.types import TP

from wwkde_agents.faust_hooks.common import Feed, LogsAsFaust


class ShardAssignor(PartitionAssignor):
    """Gives partition p of a source to the owner of changelog partition p mod their count.

    Faust keeps topics together only if they have the same number of partitions.
    """

    feed: Feed

    def _perform_assignment(self, cluster: Any, member_metadata: Any) -> Any:
        self._cluster, self._members = cluster, member_metadata
        return super()._perform_assignment(cluster, member_metadata)

    def _get_copartitioned_groups(self, topics: set[str], *others: Any) -> Any:  # type: ignore[override]
        return super()._get_copartitioned_groups(topics - self.feed.sources, *others)

    def _global_table_standby_assignments(self, assignments: Any, partitions_by_topic: Any) -> Any:
        shards = partitions_by_topic.get(self.feed.changelog, 1)
        for member, assignment in assignments.items():
            owned = assignment.actives.get(self.feed.changelog, [])
            for topic in self.feed.sources.intersection(self._members[member].subscription):
                partitions = sorted(self._cluster.partitions_for_topic(topic) or ())
                assignment.actives[topic] = [p for p in partitions if p % shards in owned]
        return super()._global_table_standby_assignments(assignments, partitions_by_topic)


class _Options(rocksdb.RocksDBOptions):
    """Faust's defaults allow each partition 2 GiB of cache and 192 MiB of write buffers."""

    def __init__(self) -> None:
        super().__init__(use_rocksdict=True)
        self._cache = rocksdict.Cache(16 * 2**20)
        self._buffers = rocksdict.WriteBufferManager(64 * 2**20, False)

    def as_options(self) -> rocksdict.Options:
        options, blocks = rocksdict.Options(raw_mode=True), rocksdict.BlockBasedOptions()
        blocks.set_block_cache(self._cache)
        options.set_block_based_table_factory(blocks)
        options.create_if_missing(True)
        options.set_max_open_files(128)
        options.set_keep_log_file_num(2)
        options.set_write_buffer_size(16 * 2**20)
        options.set_write_buffer_manager(self._buffers)
        options.set_compression_type(rocksdict.DBCompressionType.lz4())
        # Estimators and the journal go in files of their own, which compaction need not rewrite.
        options.set_enable_blob_files(True)
        options.set_min_blob_size(2048)
        options.set_enable_blob_gc(True)
        options.set_blob_gc_age_cutoff(0.1)
        return options


def open_database(path: Path) -> rocksdict.Rdict:
    """One partition of the table, outside any app."""
    database: rocksdict.Rdict = _Options().open(path)
    return database


class ShardStore(LogsAsFaust, rocksdb.Store):
    """Faust's RocksDB store, with each partition opened and closed by its shard."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, driver="rocksdict", **options)
        self.rocksdb_options = _Options()

    def open_partition(self, partition: int) -> rocksdict.Rdict:
        database: rocksdict.Rdict = self._db_for_partition(partition)
        return database

    def close_partition(self, partition: int) -> None:
        if (database := self._dbs.pop(partition, None)) is not None:
            database.close()

    async def on_rebalance(self, *_: Any) -> None:
        """A shard may still be committing."""

    async def stop(self) -> None:
        """Faust stops its tables before the last checkpoint."""


class ShardTable(LogsAsFaust, faust.Table[bytes, bytes]):
    def _new_store(self) -> ShardStore:
        kinds = {"key_serializer": "raw", "value_serializer": "raw"}
        return ShardStore("rocksdb://", self.app, self, table_name=self.name, **kinds)

    async def on_start(self) -> None:
        """The changelog exists already, with other settings than Faust would give it."""


class ShardRecovery(LogsAsFaust, Recovery):
    def add_active(self, table: Any, tp: TP) -> None:
        if not isinstance(table, ShardTable):
            super().add_active(table, tp)

    def add_standby(self, table: Any, tp: TP) -> None:
        if not isinstance(table, ShardTable):
            super().add_standby(table, tp)


class PromptTableManager(LogsAsFaust, TableManager):
    async def sleep(self, *_: Any) -> None:
        """Faust waits a second at start for tables that are declared late. Our app has none."""
