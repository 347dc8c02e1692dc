"""The one way into the contact analysis, for a file and for a stream alike."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bench.base.errors import InputError
from bench.jobs.contact.analysis.loadings import Covariance
from bench.jobs.contact.analysis.pops import LEAD_IN_S, pop_sizes_uv
from bench.jobs.contact.analysis.result import ContactResult, ContactSettings, judge
from bench.jobs.contact.analysis.windows import (
    WINDOW_S,
    Floats,
    Measures,
    WindowMeter,
    fill_gaps,
    has_samples,
)

_LOWEST_RATE_HZ = 50.0
_BATCH_SAMPLES = 400_000


class ContactMonitor:
    """Takes blocks of any length, and keeps a few numbers a window and none of the samples."""

    def __init__(
        self,
        names: Sequence[str],
        rate_hz: float,
        settings: ContactSettings | None = None,
        *,
        rails_uv: Sequence[tuple[float, float] | None] | None = None,
        motion_names: Sequence[str] = (),
    ) -> None:
        self._settings = settings or ContactSettings()
        if rate_hz < _LOWEST_RATE_HZ:
            raise InputError(
                f"a rate of {rate_hz:g} Hz is too low to judge contact, which takes "
                f"{_LOWEST_RATE_HZ:g} Hz or more. If the rate is wrong, give --rate."
            )
        self._names = tuple(names)
        self._meter = WindowMeter(rate_hz, rails_uv or [None] * len(names))
        self._covariance = Covariance([*names, *motion_names])
        self._lead_in = round(LEAD_IN_S * rate_hz)
        self._pending: Floats = np.empty((len(names) + len(motion_names), 0))
        self._measures: list[Measures] = []
        self.window_count = 0

    def add(self, block: Floats) -> None:
        """Rows are the channels in µV and then the motion sensors. NaN marks a lost sample."""
        if not self._pending.size:
            self._pending = np.repeat(block[:, :1].astype(float), self._lead_in, axis=1)
        samples = np.concatenate([self._pending, block], axis=1)
        length = self._meter.length
        count = max(samples.shape[1] - self._lead_in, 0) // length
        if count:
            windows = sliding_window_view(samples, self._lead_in + length, axis=1)[:, ::length]
            batch = max(_BATCH_SAMPLES // (len(samples) * length), 1)
            for first in range(0, count, batch):
                self._measure(windows[:, first : first + batch].swapaxes(0, 1))
        self._pending = samples[:, count * length :].copy()
        self.window_count += count

    def result(self) -> ContactResult:
        """The judgement of all whole windows so far."""
        if not self.window_count:
            raise InputError(f"contact is judged in windows of {WINDOW_S:g} s: record for longer.")
        self._measures = [np.concatenate(self._measures)]
        return judge(self._measures[0], self._names, self._settings, self._covariance.loadings())

    def _measure(self, with_lead_in: Floats) -> None:
        channels = len(self._names)
        samples, missing = fill_gaps(with_lead_in[..., self._lead_in :])
        measures, spectra = self._meter.measure(samples[:, :channels], missing[:, :channels])
        bridged, gaps = fill_gaps(with_lead_in[:, :channels])
        pops_uv = pop_sizes_uv(bridged, self._meter.rate_hz)
        # A bridged gap breaks the mains, and joins two levels: either can look like a pop.
        measures["pop_uv"] = np.where(gaps, 0, pops_uv)
        self._measures.append(measures)

        motion = samples[:, channels:]
        motion_spectra = np.fft.rfft(motion - motion[..., :1]) * np.sqrt(2) / self._meter.length
        seen = has_samples(measures).any(axis=1)
        self._covariance.add(samples.mean(axis=-1)[seen], [spectra[seen], motion_spectra[seen]])
