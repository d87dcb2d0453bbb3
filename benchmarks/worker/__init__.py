"""One worker with its defaults, beside its peers on the same Kafka. See docs/sizing.md."""
