"""The methods of Comte and Marie's paper as printed, in plain NumPy. See docs/paper.md."""

from wwkde_core.paper.goldenshluger_lepski import GoldenshlugerLepski
from wwkde_core.paper.lmr import ParzenRosenblatt, WolvertonWagner
from wwkde_core.paper.normal_reference import normal_reference_bandwidth

__all__ = [
    "GoldenshlugerLepski",
    "ParzenRosenblatt",
    "WolvertonWagner",
    "normal_reference_bandwidth",
]
