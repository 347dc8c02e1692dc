"""Evidence from the size of the probe on each channel: routes, shorts, open leads and resistors.

A device is the same under every wiring, whatever is wrong with it. So a reading that is merely
wrong never counts against the wiring. One that stays as it was does, if it had to change.
"""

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
from bench.engine.rewiring.side_effects import battery
from instruments.wiring import Network, Wiring

_DRIFT = 0.03
# A device's common-mode leak might be just the divider's ratio, so here little is allowed.
_DRIFT_INTO_COMMON_MODE = 0.002
_LOUD = 0.25  # of a channel's gain with every lead driven


def as_asked(pair: Comparison) -> Sighting | None:
    """Whether the signal is where it should be. If not, the device may be the cause."""
    if pair.new.route == "common-mode":
        return None
    fed, heard = pair.fed(pair.new), pair.carries(pair.now)
    known_mute = pair.staged & ~pair.alive & bool(pair.earlier)
    silent = fed & ~pair.hears(pair.now) & ~known_mute
    is_loud = pair.now.gains.max(axis=1) > _LOUD * pair.full.max(axis=1)
    stray = pair.alive & ~fed & ~pair.among(pair.new.open_leads) & heard & is_loud
    parts = []
    if silent.any() and not pair.new.offset_v:  # a battery may well drive a channel to its rail
        parts.append(f"The test signal does not come through on {named(silent)}.")
    if stray.any():
        parts.append(f"The test signal is on {named(stray)}, where it should not be.")
    return Sighting("odd", " ".join(parts), numbers(silent | stray)) if parts else None


def sizes(pair: Comparison) -> Sighting | None:
    if (stuck := _never_shorted(pair)).any():
        text = (
            f"The whole test signal is still on {named(stuck)}, though it should now go to other "
            "leads than before."
        )
        return Sighting("not-made", text, numbers(stuck))
    leads = _lead_conditions(pair, pair.old), _lead_conditions(pair, pair.new)
    is_asked = pair.staged & np.array([old != new for old, new in zip(*leads, strict=True)])
    if not is_asked.any():
        return None
    due, changed = is_asked & _due(pair), _differs(pair, pair.now, pair.before, _DRIFT)
    missed = due & ~changed
    if not missed.any():
        return MADE if (is_asked & changed).any() else Sighting("unseen")
    sighting = f"The test signal {_as_before(pair, missed)}."
    if pair.new.route == "common-mode" != pair.old.route and not changed.any():
        changed = _differs(pair, pair.now, pair.before, _DRIFT_INTO_COMMON_MODE)
        # If somebody was at the leads, the next probe settles it: a resistor shows only there.
        if changed[pair.staged].all() or battery(pair) == MADE:
            return Sighting("odd", sighting, numbers(missed))
        changed[:] = False
    if _had_fallen_silent(pair):
        return Sighting("odd", sighting, numbers(missed))
    # Exchanged inputs move a change to another channel, perhaps a dead one. They do not undo it.
    is_short = changed.sum() + (pair.staged & ~pair.alive).sum() < due.sum()
    groups = [
        due & np.array([lead == wanted for lead in zip(*leads, strict=True)])
        for wanted in set(zip(*leads, strict=True))
    ]
    is_group_missed = any(group.sum() > 1 and missed[group].all() for group in groups)
    if not changed.any() or (is_short and is_group_missed):
        return Sighting("not-made", sighting, numbers(missed))
    return Sighting("odd", sighting, numbers(missed))


def _had_fallen_silent(pair: Comparison) -> bool:
    """A device that has stopped working during the run stays the same whatever is done."""
    was_due = pair.old.route != "common-mode" and np.any(pair.alive & pair.fed(pair.old))
    return bool(was_due and not pair.carries(pair.before).any())


def _lead_conditions(pair: Comparison, wiring: Wiring) -> list[tuple[np.bool_, Network | None]]:
    """What decides the size of each lead's signal. An electrode takes too little to count."""
    if wiring.route == "common-mode":
        return list(zip(pair.fed(wiring), pair.networks(wiring), strict=True))
    return [(is_fed, None) for is_fed in pair.fed(wiring)]


def _never_shorted(pair: Comparison) -> Flags:
    """What separate leads give a channel adds up to what all do, so two cannot each give it all."""
    old, new = pair.old, pair.new
    if old.driven is None or new.driven is None or set(old.driven) & set(new.driven):
        return pair.among(())
    whole = [
        np.all(np.abs(r.gains - pair.full) <= _allowance(pair, r, pair.full, _DRIFT), axis=1)
        & pair.carries(r)
        & np.any(pair.full > 2 * MARGIN * _allowance(pair, r, pair.full, _DRIFT), axis=1)
        for r in (pair.before, pair.now)
    ]
    return np.asarray(pair.alive & whole[0] & whole[1])


def _due(pair: Comparison) -> Flags:
    """The channels on which the change cannot fail to show."""
    before, was_open = pair.before, pair.among(pair.old.open_leads)
    if pair.known:
        change = np.abs(pair.known.gains - before.gains)
    elif pair.old.route == pair.new.route == "common-mode":
        step = np.abs(_least_gains(pair, pair.new) - _least_gains(pair, pair.old))
        change = np.hypot(before.gains, step) - before.gains  # it may be at right angles
        smaller = np.minimum(_least_gains(pair, pair.new), _least_gains(pair, pair.old))
        change = np.maximum(change, np.where(step > smaller, _resistors_share(pair), 0))
    else:
        change = np.abs(_least_gains(pair, pair.new) - before.gains)
    allowance = _allowance(pair, pair.now, before.gains, _DRIFT)
    is_due = np.any(change > MARGIN * allowance, axis=1) & pair.alive
    if pair.old.route != "common-mode":  # one that did not follow its lead then need not now
        error = np.abs(before.gains - pair.full * pair.fed(pair.old)[:, None])
        is_due &= (error.max(axis=1) < _LOUD * pair.full.max(axis=1)) | was_open
    return np.asarray(is_due & (~before.clipped | was_open))


def _resistors_share(pair: Comparison) -> Floats:
    """How much of a common-mode reading is known to come from the resistor then in its lead."""
    balanced = [r for r in pair.earlier if r.wiring == Wiring("common-mode")]
    if not balanced:
        return np.zeros_like(pair.full)
    return np.asarray(np.maximum(pair.before.gains - balanced[-1].gains, 0.0) / 2)


def _least_gains(pair: Comparison, wiring: Wiring) -> Floats:
    """A resistor in a lead turns a share of the common mode into signal."""
    gains = pair.full * pair.fed(wiring)[:, None]
    if wiring.route != "common-mode":
        return gains
    loading = pair.lead_ohm(wiring) * pair.least_input_s
    return np.asarray(gains * pair.station.required_divider.ratio * np.abs(loading / (1 + loading)))


def _allowance(pair: Comparison, reading: Reading, gains: Floats, drift: float) -> Floats:
    """A coarse converter hides a tone that is smaller than its step."""
    steps_uv = np.max([r.of("step_uv") * pair.carries(r) for r in (*pair.earlier, pair.now)], 0)
    hidden = 1e-6 * steps_uv[:, None] / min(reading.tone_v, pair.before.tone_v)
    noise = DEVIATIONS * np.hypot(reading.gain_errors, pair.before.gain_errors)
    return np.asarray(noise + hidden + drift * gains)


def _differs(pair: Comparison, reading: Reading, other: Reading, drift: float) -> Flags:
    apart = np.abs(reading.gains - other.gains) > _allowance(pair, reading, other.gains, drift)
    either_clips = reading.clipped | other.clipped
    return np.where(either_clips, reading.clipped != other.clipped, apart.any(axis=1))


def _as_before(pair: Comparison, missed: Flags) -> str:
    if "common-mode" in (pair.old.route, pair.new.route):
        return f"is just as large as before on {named(missed)}, where it should have changed"
    parts = []
    if (kept := missed & ~pair.fed(pair.new)).any():
        parts.append(f"is still on {named(kept)}")
    if (lacking := missed & pair.fed(pair.new)).any():
        parts.append(f"has not come to {named(lacking)}")
    return ", and ".join(parts)
