"""The mathematics of wwkde and its state bytes. No Kafka, files or clock."""

from wwkde_core.settings import EstimatorSettings

__all__ = ["EstimatorSettings"]
