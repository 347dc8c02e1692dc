"""Having a change of the wiring repeated until a probe shows it, or giving up."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass

import numpy as np

from bench.engine.capture import Capture
from bench.engine.plan import Step
from bench.engine.rewiring import reading
from bench.engine.rewiring.judgement import accepted, check_wiring
from bench.engine.rewiring.probe import probe_step, read_probe
from bench.engine.rewiring.reading import Reading, WiringCheck
from bench.setup.station import Station
from instruments.roles import AttendedFixture, Fixture
from instruments.wiring import Wiring

_TRIES = 3
_IF_SURE = "If the wiring is right, this will be put down to the device."

Play = Callable[[Step], Capture]
"""Plays a step's signal as it is, with no markers."""
HandsOn = Callable[[], AbstractContextManager[None]]
"""Keeps the generator off during a change."""


class NotRewired(Exception):  # noqa: N818
    """The record's last check says what was seen."""


@dataclass
class Checker:
    station: Station
    checks: list[WiringCheck]
    """The record's, from every sitting of the run."""
    on_check: Callable[[WiringCheck], None]
    step: int | None = None
    """The one about to be played, counted from 1."""

    def __post_init__(self) -> None:
        self._has_just_resumed = bool(self.checks)

    @property
    def last_wiring(self) -> Wiring | None:
        earlier = accepted(self.checks)
        return earlier[-1].wiring if earlier else None

    def confirm(self, step: Step, fixture: Fixture, play: Play, hands_on: HandsOn) -> None:
        """Returns once the step's wiring is made, or cannot be told from one that is."""
        operator = fixture if isinstance(fixture, AttendedFixture) and fixture.is_attended else None
        may_doubt = operator is not None
        for tries_left in reversed(range(_TRIES)):
            now, earlier = self._probe(step, play), accepted(self.checks)
            check = check_wiring(self.station, self.step, now, earlier, self._has_just_resumed)
            if check.verdict == "odd" and may_doubt and tries_left:
                may_doubt, seen = False, f"{check.seen} {_IF_SURE}"
            else:
                self.checks.append(check)
                self.on_check(check)
                seen = f"The wiring is not yet as it should be. {check.seen}"
                if check.verdict != "not-made":
                    self._has_just_resumed = False
                    return
                if not tries_left:
                    break
            with hands_on():
                if operator is None:
                    fixture.rewire(step.wiring)
                elif not operator.ask_again(step.wiring, seen) and check.verdict == "not-made":
                    break
        raise NotRewired

    def _probe(self, step: Step, play: Play) -> Reading:
        probe = probe_step(step, self.station)
        now = read_probe(probe.wiring, play(probe), self.station, lead_s=0.0)
        is_known = any(r.of("steady_gain").any() for r in accepted(self.checks))
        if step.wiring.offset_v and not (is_known or self.station.required_board.highpass_hz):
            self._add_steady_gains(now, probe, play)
        return now

    def _add_steady_gains(self, now: Reading, probe: Step, play: Play) -> None:
        """A battery can show only on a device that passes a steady voltage."""
        pulse_uv = now.peak_v / probe.volts_per_uv(self.station)
        capture = play(Step(probe.kind, "a pulse", pulse_uv * reading.pulse(), probe.wiring))
        first = max(round((capture.onset_s or 0.0) * capture.rate_hz), 0)
        gains = reading.steady_gains(capture.placed_uv[:, first:], capture.rate_hz, pulse_uv)
        for channel, gain in zip(now.channels, np.nan_to_num(gains), strict=False):
            channel.steady_gain = float(gain)
