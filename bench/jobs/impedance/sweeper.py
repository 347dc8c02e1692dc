"""Taking a study's sweeps with an LCR meter."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from bench.base.errors import BenchError
from bench.base.quantities import format_quantity
from bench.electrodes.sweep import MIN_FREQUENCIES
from bench.jobs.impedance.study import USUAL_BAND_HZ, Step, Study
from bench.setup.rig import Rig
from instruments.errors import InstrumentError, SettingError
from instruments.roles import Impedances
from instruments.wiring import MeterLoad, Network

_ATTEMPTS = 3

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Sweeper:
    """Nobody is asked to connect anything before the current limit has been read back."""

    rig: Rig
    study: Study
    on_retry: Callable[[str], None]

    def prepare(self) -> float:
        """Open the meter and correct for the leads. Gives the worst-case current."""
        worst_case_a = self._retried(self._limit, is_open=False)
        ends_hz = (self.study.start_hz, self.study.stop_hz)
        if ends_hz[0] < USUAL_BAND_HZ[0] or ends_hz[1] > USUAL_BAND_HZ[1]:
            # If the meter cannot reach them, it should say so before anyone is connected.
            self._retried(partial(self.rig.lcr.sweep, ends_hz))
        if self.study.correction:
            for standard in ("open", "short"):
                self._attach(MeterLoad(standard))
                self._retried(partial(self.rig.lcr.correct, standard))
        return worst_case_a

    def sweeps(
        self, steps: Sequence[Step], expected: Mapping[str, Network]
    ) -> Iterator[tuple[Step, Impedances]]:
        """Give each sweep as it ends."""
        connected = None
        for step in steps:
            if step.placement != connected:
                connected = step.placement
                nominal = expected.get(connected.group)
                self._attach(MeterLoad("electrodes", connected.label, nominal))
            readings = self._retried(partial(self.rig.lcr.sweep, self.study.frequency_hz))
            _require_mostly_valid(step, readings)
            yield step, readings

    def _attach(self, load: MeterLoad) -> None:
        self._retried(self._limit)  # anyone may have touched the front panel since the last prompt
        self.rig.fixture.attach(load)

    def _limit(self) -> float:
        limit_a = self.study.current_limit_a
        worst_case_a = self.rig.lcr.limit_current(limit_a)
        if not worst_case_a <= limit_a:
            raise BenchError(
                f"lcr: the meter could drive {format_quantity(worst_case_a, 'A')}, above the limit "
                f"of {format_quantity(limit_a, 'A')}. Connect nothing; check the meter."
            )
        return worst_case_a

    def _retried(self, action: Callable[[], _Result], is_open: bool = True) -> _Result:
        """A subject is waiting, so a broken link is opened again before giving up."""
        failures = 0
        while True:
            try:
                if failures or not is_open:
                    self.rig.open()
                    self._limit()
                return action()
            except SettingError:
                raise
            except InstrumentError as error:
                failures += 1
                if failures == _ATTEMPTS:
                    raise BenchError(f"{error} (tried {_ATTEMPTS} times)") from error
                self.on_retry(str(error))
                self.rig.close()  # the rig remembers a signal that may still be on


def _require_mostly_valid(step: Step, readings: Impedances) -> None:
    valid = np.isfinite(readings.impedance_ohm) & (readings.status == 0)
    if len(np.unique(readings.frequency_hz[valid])) < max(len(valid) / 2, MIN_FREQUENCIES):
        statuses = ", ".join(map(str, np.unique(readings.status[~valid]))) or "0"
        raise BenchError(
            f"lcr: {step.name} gave valid readings at only {valid.sum()} of {len(valid)} "
            f"frequencies (meter status {statuses}). Check that both electrodes are connected."
        )
