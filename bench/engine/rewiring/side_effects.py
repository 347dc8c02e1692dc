"""Evidence other than the probe's size: its lag, the steady level, the mains line and the rest.

Each is used only after the device has shown that it answers to that cause.
"""

from dataclasses import replace

import numpy as np

from bench.engine.rewiring.comparison import (
    DEVIATIONS,
    MADE,
    MARGIN,
    Comparison,
    Sighting,
    named,
    numbers,
)
from bench.engine.rewiring.reading import Flags, Floats, Reading
from instruments.wiring import Wiring

_PHASE_DRIFT_RAD = 2e-4
_AS_MODELLED = (0.3, 3.0)
_LEAST_SHARE_OF_PAIRS = 1 / 3  # one slow channel of eight is in a quarter of the pairs
_STILL = 0.02  # of the battery's voltage
_CLEAR_LINE = 4 * DEVIATIONS
_MAINS_WANDER = 1.15
_LEAST_MAINS_CHANGE = 1.3
_LEAST_LINE_SLOPE = 0.6
_LINE_FOLLOWS_LEADS = 0.9  # as a correlation
_MOVEMENT_FACTOR = 2.0
_SAME_PARTS = "so the electrode models or resistors in the leads have not changed"


def lead_networks(pair: Comparison) -> Sighting | None:
    """Electrode models and resistors in leads that carry the divided signal."""
    alike = [
        reading
        for reading in pair.earlier
        if reading.wiring.driven == pair.new.driven and reading.wiring.route != "common-mode"
    ]
    if alike and not any(reading is pair.before for reading in alike):  # it takes several leads
        pair = replace(pair, before=alike[-1])
    if "common-mode" in (pair.old.route, pair.new.route):
        return None
    both = pair.fed(pair.old) & pair.fed(pair.new)
    asked = both & np.any(pair.lead_ohm(pair.old) != pair.lead_ohm(pair.new), axis=1)
    if not asked.any():
        return None
    usable = both & pair.carries(pair.before) & pair.carries(pair.now)
    by_lag, by_line = _lags(pair, usable), _lines(pair, usable)
    if MADE in (by_lag, by_line):
        return MADE
    return by_lag or by_line or Sighting("unseen")


def _lags(pair: Comparison, usable: Flags) -> Sighting | None:
    """A lead's impedance delays its signal. Only pairs of channels can show it: a start varies."""

    def between(angles_rad: Floats) -> Floats:
        """In half turns, so that an inverted channel does no harm."""
        return np.asarray((angles_rad[:, None] - angles_rad + np.pi / 2) % np.pi - np.pi / 2)

    def modelled(wiring: Wiring) -> Floats:
        return between(-np.angle(1 + pair.lead_ohm(wiring)[:, -1] * pair.input_s[-1]))

    def error_rad(reading: Reading) -> Floats:
        return np.asarray(reading.gain_errors[:, -1] / np.maximum(reading.gains[:, -1], 1e-15))

    before_rad, errors = pair.before.of("phase_rad"), error_rad(pair.before)
    errors = np.hypot(errors, error_rad(pair.now))
    allowance = DEVIATIONS * np.hypot(errors[:, None], errors) + _PHASE_DRIFT_RAD
    pairs = np.outer(usable, usable)
    moved = pairs & (np.abs(between(pair.now.of("phase_rad") - before_rad)) > allowance)
    if moved.any():
        return MADE
    if pair.known:
        pairs &= np.outer(pair.carries(pair.known), pair.carries(pair.known))
        allowance += DEVIATIONS * np.hypot(error_rad(pair.known)[:, None], error_rad(pair.known))
        change = between(pair.known.of("phase_rad") - before_rad)
        due = pairs & (np.abs(change) > MARGIN * allowance)
    else:
        old = modelled(pair.old)
        pairs &= np.abs(old) > allowance
        share = between(before_rad) / np.where(pairs, old, np.inf)
        shown = (share > _AS_MODELLED[0]) & (share < _AS_MODELLED[1])
        due = shown & (share * np.abs(modelled(pair.new) - old) > MARGIN * allowance)
        due &= shown.sum() >= _LEAST_SHARE_OF_PAIRS * pairs.sum()
    if not due.any():
        return None
    changed = np.any(pair.lead_ohm(pair.old) != pair.lead_ohm(pair.new), axis=1)
    leads = due.any(axis=1) & changed
    text = f"The test signal is delayed just as before on {named(leads)}, {_SAME_PARTS}."
    return Sighting("not-made", text, numbers(leads))


def _lines(pair: Comparison, usable: Flags) -> Sighting | None:
    """Where the mains line goes with a lead's impedance, it shows a change that no lag would."""
    usable = usable & _has_line(pair.before)
    if not (slope := _line_slope(pair, usable)):
        return None
    old_ohm, new_ohm = (_mains_ohm(pair, wiring) for wiring in (pair.old, pair.new))
    kept = usable & (old_ohm == new_ohm)
    if not kept.any():
        return None
    before_uv = np.maximum(pair.before.of("mains_uv"), 1e-9)
    growth = pair.now.of("mains_uv") / before_uv
    growth = growth / max(np.median(growth[kept]), 1e-9)  # the room's field may have changed
    if np.any(usable & _beyond(growth, _MAINS_WANDER)):
        return MADE
    # A weak line's noise may hide the change that is due.
    doubt = np.sqrt(2) * pair.before.of("errors_uv")[:, -1] / before_uv
    least = np.maximum(_LEAST_MAINS_CHANGE, _MAINS_WANDER * (1 + DEVIATIONS * doubt))
    due = usable & _beyond((new_ohm / np.maximum(old_ohm, 1.0)) ** slope, least)
    due &= old_ohm >= np.median(old_ohm[usable]) / 2  # or other causes may outweigh its own
    if not due.any():
        return None
    text = f"As much mains as before is picked up on {named(due)}, {_SAME_PARTS}."
    return Sighting("not-made", text, numbers(due))


def battery(pair: Comparison) -> Sighting | None:
    step_uv = 1e6 * (pair.new.offset_v - pair.old.offset_v)
    if not step_uv:
        return None
    moved_uv = pair.now.of("level_uv") - pair.before.of("level_uv")
    leads = pair.staged & (pair.fed(pair.old) | pair.fed(pair.new))
    gains = max((r.of("steady_gain") for r in (*pair.earlier, pair.now)), key=np.count_nonzero)
    due = leads & pair.alive & (np.abs(gains) > np.maximum(0.5 * _tone_gains(pair), 2 * _STILL))
    due &= ~(pair.before.clipped & pair.now.clipped)
    has_moved = leads & (np.abs(moved_uv) > _STILL * abs(step_uv))
    if (
        pair.new.offset_v
        and due.any()
        and np.all((has_moved & (moved_uv * gains * step_uv < 0))[due])
    ):
        text = f"The level of {named(due)} has moved the wrong way: the battery is reversed."
        return Sighting("not-made", text, numbers(due))
    if has_moved.any():
        return MADE
    if not due.any():
        return Sighting("unseen")
    text = f"The level of {named(due)} has not moved by the battery's {abs(step_uv) / 1e3:g} mV."
    return Sighting("not-made", text, numbers(due))


def mains_field(pair: Comparison) -> Sighting | None:
    old, new = pair.old, pair.new
    if (old.mains_cable, old.mains_factor) == (new.mains_cable, new.mains_factor):
        return None
    usable = pair.alive & ~pair.before.clipped & ~pair.now.clipped
    usable &= _has_line(pair.before) | _has_line(pair.now)
    if not usable.any():
        return Sighting("unseen")
    before_uv = np.maximum(pair.before.of("mains_uv"), 1e-9)
    if _beyond(np.median((pair.now.of("mains_uv") / before_uv)[usable]), _LEAST_MAINS_CHANGE):
        return MADE
    if pair.known:
        change = float(np.median((pair.known.of("mains_uv") / before_uv)[usable]))
    elif _line_slope(pair, usable):
        change = new.mains_factor / old.mains_factor
    else:
        change = 1.0
    text = "The leads pick up as much mains as before."
    # How much a cable adds is not known, and the room may have been as loud without it.
    return Sighting("not-made" if _beyond(change, _LEAST_MAINS_CHANGE**2) else "odd", text)


def movement(pair: Comparison) -> Sighting | None:
    """Resistors in place of skin may give no artefact, so its absence proves nothing."""
    if pair.old.movement == pair.new.movement:
        return None
    growth = pair.now.of("rest_uv") / np.maximum(pair.before.of("rest_uv"), 1e-9)
    if np.any(_beyond(growth, _MOVEMENT_FACTOR) & pair.alive):
        return MADE
    return Sighting("unseen")


def _tone_gains(pair: Comparison) -> Floats:
    return np.asarray(pair.full.max(axis=1) * pair.station.required_divider.ratio)


def _has_line(reading: Reading) -> Flags:
    return np.asarray(reading.of("mains_uv") > _CLEAR_LINE * reading.of("errors_uv")[:, -1])


def _mains_ohm(pair: Comparison, wiring: Wiring) -> Floats:
    return np.asarray(np.abs(pair.lead_ohm(wiring, [pair.station.mains_hz])[:, 0]))


def _line_slope(pair: Comparison, usable: Flags) -> float:
    """The power of the leads' impedance that the line goes with; 0 if it has other causes."""
    ohm = _mains_ohm(pair, pair.old)
    usable = usable & (ohm > 0) & pair.alive
    if usable.sum() < 3 or ohm[usable].max() < 1.5 * ohm[usable].min():
        return 0.0
    line = np.log(np.maximum(pair.before.of("mains_uv"), 1e-9)[usable] / _tone_gains(pair)[usable])
    spread = np.cov(np.log(ohm[usable]), line)
    is_close = spread[0, 1] > _LINE_FOLLOWS_LEADS * np.sqrt(spread[0, 0] * spread[1, 1])
    slope = float(spread[0, 1] / spread[0, 0])
    return min(slope, 1.0) if is_close and slope > _LEAST_LINE_SLOPE else 0.0


def _beyond(ratio: Floats | np.floating | float, factor: Floats | float) -> Flags:
    return np.asarray((ratio > factor) | (ratio < 1 / factor))
