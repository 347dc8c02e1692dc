"""Placing a board's samples by their counter, checked against the host's time stamps."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bench.formats.recordings.given import Given
from bench.formats.recordings.grid import Grid, GridBuilder, Reader, spans
from bench.formats.recordings.recording import Channel
from bench.formats.recordings.stamps import check_pace
from instruments.boards.counters import BY_OPENBCI_CHANNELS, CounterRule, rule_of

_Floats = NDArray[np.float64]
# Stamps are arrival times and come in bunches; among this many rows, one arrived on time.
_WINDOW = 500
_ROWS_TO_LEARN_FROM = 200_000
_SURE_FIT = 0.9
_SMALLEST_TIMED_JUMP = 30
_COUNTER_NAME = re.compile(
    r"(?i)(eeg\.)?counter|seq(uence)?|(sample|packet|package)[ _]?(index|count(er)?|num(ber)?|id)"
)


def counter_grid(
    counter: Reader,
    stamps_s: Reader | None,
    row_count: int,
    rate_hz: float,
    channel_count: int,
    given: Given,
    restarts: Sequence[int] = (),
) -> Grid:
    """The counter gives each gap up to whole turns, and the host's stamps give those.

    `restarts` are rows at which a new stream began. They are no samples.
    """
    rule = _rule(counter(0, _ROWS_TO_LEARN_FROM), channel_count)
    if rule is None:
        given.notes.append("The first column counts no samples, so lost ones cannot be found.")
    builder, place = GridBuilder(given.path, row_count), -1.0
    jumps = jumped = repeats = untimed = uncounted = 0
    for start, stop in spans(row_count):
        low, high = max(0, start - _WINDOW), min(stop + _WINDOW, row_count)
        rows, own = np.arange(low, high), slice(start - low, stop - low)
        steps = _steps(rule, counter(low, high), given)
        is_restart, is_untimed = np.isin(rows, restarts), np.zeros(len(rows), bool)
        steps[is_restart] = 1
        runs_on = (steps == 1)[own]
        if stamps_s is not None:
            turn = rule.turn if rule else None
            is_untimed = _add_time(steps, stamps_s(low, high) * rate_hz, turn, is_restart)
        steps, is_sample = steps[own], ~is_restart[own]
        lost = steps[is_sample & (steps > 1)] - 1
        uncounted += int((runs_on & is_sample & (steps > 1)).sum())
        jumps, jumped = jumps + len(lost), jumped + int(lost.sum())
        repeats, untimed = repeats + int((steps == 0).sum()), untimed + int(is_untimed[own].sum())
        places = place + np.cumsum(np.maximum(steps, 1))
        builder.add(rows[own][is_sample], places[is_sample])
        place = places[-1]
    grid = builder.finish()
    if jumps and rule:
        doubt = "" if stamps_s else f" Without time stamps, each may hide {rule.turn} more."
        given.notes.append(f"Jumps of the sample counter: {jumps}, losing {jumped} samples.{doubt}")
    if uncounted:
        given.notes.append(
            f"At {uncounted} of the jumps the counter runs on, and only the time stamps show that "
            "whole turns of it are missing. If the computer's clock was set there, none are."
        )
    if untimed:
        given.notes.append(
            f"The counter and the time stamps disagree: at {untimed} of the jumps too little time "
            "passed. The counter was followed, but the stream may have been restarted there."
        )
    if repeats:
        given.notes.append(f"Rows that repeat the sample counter, and were kept: {repeats}.")
    if stamps_s is not None:
        check_pace(stamps_s, grid, rate_hz, given)
    return grid


def _sure_counter(channels: Sequence[Channel]) -> tuple[Channel, CounterRule] | None:
    """In a file of no particular board: a channel that is named as a counter and counts."""
    for channel in channels:
        if channel.kind != "other" or not _COUNTER_NAME.fullmatch(channel.name):
            continue
        counts = np.rint(channel.read(0, _ROWS_TO_LEARN_FROM))
        counts = counts[np.abs(counts) < 2**53].astype(np.int64)
        rule = rule_of(counts) if len(counts) >= _WINDOW // 5 else None
        if rule and rule.fit(counts) >= _SURE_FIT and rule.admits(counts).all():
            return channel, rule
    return None


def placing_counter(channels: Sequence[Channel]) -> Channel | None:
    """A counter that can place every row of a table."""
    if (found := _sure_counter(channels)) is None:
        return None
    channel, rule = found
    for start, stop in spans(channel.length):
        counts = channel.read(max(start - 1, 0), stop)
        if not ((counts >= 0) & (counts < 2**53)).all():
            return None
        # A long count that falls back out of turn was restarted, as for each trial.
        is_out_of_turn = (np.diff(counts) < 0) & (rule.steps(counts.astype(np.int64)) != 1)
        if rule.turn > 256 and is_out_of_turn.any():
            return None
    return channel


def check_counter(channels: Sequence[Channel], given: Given) -> None:
    """Where the samples were placed without it, say if the file's counter places them otherwise."""
    if (found := _sure_counter(channels)) is None:
        return
    channel, rule = found
    counts = np.rint(channel.read(0, _ROWS_TO_LEARN_FROM))
    places = np.flatnonzero(np.abs(counts) < 2**53)
    wrong = np.flatnonzero(
        rule.steps(counts[places].astype(np.int64)) != np.diff(places) % rule.turn
    )
    if len(wrong):
        given.notes.append(
            f"{channel.name} and the file's timing disagree: the counter jumps {len(wrong)} times "
            f"where there is no gap, first at {places[wrong[0] + 1] / channel.rate_hz:.6g} s. "
            "It was not followed, so samples may be missing there."
        )


def _rule(counts: _Floats, channel_count: int) -> CounterRule | None:
    whole = counts[(np.abs(counts) < 2**53) & (counts == np.rint(counts))]
    if 2 * len(whole) < len(counts):
        return None
    return rule_of(whole.astype(np.int64), BY_OPENBCI_CHANNELS.get(channel_count, ()))


def _steps(rule: CounterRule | None, counts: _Floats, given: Given) -> _Floats:
    if rule is None:
        return np.ones(len(counts))
    # A count that passes a usual width without wrapping simply runs on.
    highest = 255 if rule.first + rule.modulus <= 256 else 2**53
    if not ((counts >= 0) & (counts <= highest)).all():
        raise given.error(f"a sample counter is missing or not 0 to {highest}. Correct that row.")
    return np.concatenate([[1.0], rule.steps(counts.astype(np.int64))])


def _add_time(
    steps: _Floats, stamps: _Floats, turn: int | None, is_restart: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """A late bunch catches up again; after a real gap the stamps, in samples, stay ahead.

    Adds what only they can show to `steps`, and gives the jumps that they do not bear out.
    """
    lag = stamps - np.cumsum(steps)
    is_late = np.diff(lag, prepend=lag[0]) > (turn / 4 if turn else np.inf)
    is_untimed = np.zeros(len(steps), bool)
    for row in np.flatnonzero(is_late | is_restart | (steps > _SMALLEST_TIMED_JUMP)):
        before = lag[max(0, row - _WINDOW) : row]
        ahead = lag[row : row + _WINDOW].min() - before.min() if len(before) else 0
        missed = 0.0
        if is_restart[row] and ahead > 0:
            missed = np.rint(ahead)
        elif turn and ahead > turn / 2:
            missed = np.rint(ahead / turn) * turn
        elif not is_restart[row]:
            is_untimed[row] = ahead < -max(steps[row] / 2, _SMALLEST_TIMED_JUMP)
        steps[row] += missed
        before += missed
    return is_untimed
