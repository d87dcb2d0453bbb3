"""Brings stored estimators up to date with the readings that the journal holds for them."""

import numpy as np

from wwkde_agents.errors import DamagedState
from wwkde_agents.settings import ModelSettings
from wwkde_agents.state.backlog import Stretch
from wwkde_agents.state.eras import Eras
from wwkde_core import Monitor, StateError, batch


class Replay:
    """One key's stored estimator, if it has one, and the stretches that it has yet to learn."""

    def __init__(self, key: str, state: bytes | None, stretches: list[Stretch]) -> None:
        self.stretches = stretches
        self._key, self._state = key, state
        self._monitor: Monitor | None = None
        self._model: ModelSettings | None = None

    def under(self, model: ModelSettings) -> Monitor:
        """The estimator so far, with these settings. Raises DamagedState."""
        if self._monitor is None or model is not self._model:
            state = self._state if self._monitor is None else self._monitor.to_bytes()
            try:
                self._monitor, self._model = model.monitor_for(self._key, state), model
            except StateError as error:
                raise DamagedState(f"the estimator of {self._key!r}: {error}") from None
        return self._monitor


def replay(replays: list[Replay], eras: Eras) -> list[Monitor]:
    """Each stretch meets the settings that it first met. Raises DamagedState."""
    while waiting := [each for each in replays if each.stretches]:
        firsts, values, times = zip(*(each.stretches.pop(0) for each in waiting), strict=True)
        pairs = zip(waiting, firsts, strict=True)
        monitors = [each.under(eras.model_at(first)) for each, first in pairs]
        addresses, counts = np.array([[*map(batch.address, monitors)], [*map(len, values)]])
        done = batch.track(addresses, counts, np.concatenate(values), np.concatenate(times))
        for run in np.flatnonzero(done["changes"]).tolist():
            batch.incidents(monitors[run])  # They were published when the readings came.
    return [each.under(eras.model) for each in replays]
