"""A shard's state: in memory (ledger), as bytes (records), and on disk and in Kafka (store)."""
