"""The mathematics of wwkde and its state bytes. No Kafka, files or clock."""

from wwkde_core.density import Density
from wwkde_core.monitor import DEFAULT_ALERT_THRESHOLD, Alert, Monitor, Scored
from wwkde_core.online import OnlineDensity
from wwkde_core.paper import (
    GoldenshlugerLepski,
    ParzenRosenblatt,
    WolvertonWagner,
    normal_reference_bandwidth,
)
from wwkde_core.settings import EstimatorSettings
from wwkde_core.state import StateError

__all__ = [
    "DEFAULT_ALERT_THRESHOLD",
    "Alert",
    "Density",
    "EstimatorSettings",
    "GoldenshlugerLepski",
    "Monitor",
    "OnlineDensity",
    "ParzenRosenblatt",
    "Scored",
    "StateError",
    "WolvertonWagner",
    "normal_reference_bandwidth",
]
