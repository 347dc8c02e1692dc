"""Checks, and changes from a baseline, as tables."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from math import isfinite

from bench.engine.baseline import Change
from bench.engine.result import Check, epochs_text
from bench.report.blocks import Cell, Table, Tone, explained, footnotes, number
from bench.report.units import with_unit

TONES: dict[str, Tone] = {"pass": "good", "better": "good", "fail": "bad", "worse": "bad"}
_HEADERS = ("Check", "Verdict", "Value", "Min", "Max")
_MOST_UNFOLDED = 2


def checks_table(checks: Sequence[Check], meanings: Mapping[str, str] | None = None) -> Table:
    """Many like checks share a row."""
    rows = [_check_row(alike, meanings or {}) for alike in _groups(checks, _likeness)]
    return Table(_HEADERS, rows, text_columns=2)


def all_checks_tables(checks: Sequence[Check], meanings: Mapping[str, str]) -> list[Table]:
    """A row for each limit, with the failed ones first, and then every check by itself."""
    checks = sorted(checks, key=lambda check: check.verdict == "pass")
    groups = _groups(checks, lambda c: (c.metric, c.verdict, c.source, *_remarks(c)))
    rows = [[*_check_row(alike, meanings), alike[0].source] for alike in groups]
    by_limit = Table([*_HEADERS, "Source of the limit"], rows, text_columns=2, note_columns=1)
    if len(groups) == len(checks):
        return [by_limit]
    single = [_check_row([check], {}) for check in checks]
    return [by_limit, Table(_HEADERS, single, text_columns=2, folded_as="Each check by itself")]


def _groups(checks: Sequence[Check], key: Callable[[Check], object]) -> list[list[Check]]:
    alike: dict[object, list[Check]] = {}
    for check in checks:
        alike.setdefault(key(check), []).append(check)
    groups = []
    for group in alike.values():
        groups += [group] if len(group) > _MOST_UNFOLDED else [[check] for check in group]
    return groups


def _remarks(check: Check) -> tuple[object, ...]:
    return isfinite(check.value), check.epochs, check.marginal, check.against_baseline


def _likeness(check: Check) -> object:
    bounds = [with_unit(bound, check.unit, 3) for bound in (check.min, check.max)]
    return check.metric, check.verdict, *bounds, *_remarks(check)


def _in_epochs(name: str, epochs: Sequence[int]) -> str:
    return f"{name} in {epochs_text(epochs)}" if epochs else name


def _check_row(alike: Sequence[Check], meanings: Mapping[str, str]) -> list[str | Cell]:
    first = alike[0]
    ends = (pick(alike, key=lambda check: check.value) for pick in (min, max))
    name = first.name if len(alike) == 1 else f"{first.metric} ({len(alike)} checks)"
    verdict = f"{first.verdict}, marginal" if first.marginal else first.verdict
    return [
        explained(_in_epochs(name, first.epochs), meanings.get(first.metric, "")),
        Cell(verdict, TONES[first.verdict]),
        _span(_value_text(check.value, check) for check in ends),
        _limits_text([check.min for check in alike], first.unit),
        _limits_text([check.max for check in alike], first.unit),
    ]


def _span(ends: Iterable[str]) -> str:
    return " to ".join(dict.fromkeys(ends))


def _limits_text(limits: Sequence[float | None], unit: str) -> str:
    given = sorted(limit for limit in limits if limit is not None)
    if len(set(given)) < 2:
        return with_unit(given[0] if given else None, unit)
    return _span(with_unit(end, unit, 3) for end in (given[0], given[-1]))


def _value_text(value: float, check: Check) -> str:
    """Three digits, or as many more as tell it from a limit. A ratio near 1 takes five."""
    for digits in range(5 if 0.9 < value < 1.1 and not check.unit else 3, 7):
        text = with_unit(value, check.unit, digits)
        if text not in (with_unit(limit, check.unit, digits) for limit in (check.min, check.max)):
            break
    return text


def changes_block(
    changes: Sequence[Change], meanings: Mapping[str, str] | None = None
) -> Table | str:
    moved = [change for change in changes if change.verdict != "same"]
    if not moved:
        return f"None of {len(changes)} measurements has changed beyond its tolerance and chance."
    moved.sort(key=lambda change: change.verdict != "worse")
    spread = "Range" if any(change.change_range for change in moved) else "± 95 %"
    headers = ["Measurement", "Verdict", "Baseline", "Now", "Change", spread, "Tolerance", "p"]
    rows: list[list[str | Cell]] = [
        [
            explained(_in_epochs(c.name, c.epochs), (meanings or {}).get(c.metric, "")),
            Cell(c.verdict, TONES[c.verdict]),
            *(with_unit(value, c.unit) for value in (c.baseline, c.value)),
            ("+" if c.change > 0 else "") + with_unit(c.change, c.unit, 3),
            _spread_text(c, spread == "Range"),
            with_unit(c.tolerance, c.unit, 2),
            number(c.p_value, ".1g"),
        ]
        for c in moved
    ]
    is_tested = any(isfinite(change.p_value) for change in moved)
    notes = {
        f"{len(moved)} of {len(changes)} measurements changed.": True,
        "p is how often chance alone would give such a change, by a paired t-test with Holm's "
        "adjustment.": is_tested,
        "Where epochs are named, the figures are those of the worst.": any(c.epochs for c in moved),
    }
    shown = slice(None if is_tested else -1)
    return Table(headers[shown], [row[shown] for row in rows], footnotes(notes), text_columns=2)


def _spread_text(change: Change, is_under_range: bool) -> str:
    if change.change_range:
        low, high = (with_unit(end, change.unit, 3) for end in change.change_range)
        return low if low == high else f"{low} to {high}"
    text = with_unit(change.ci95, change.unit, 2)
    return f"± {text}" if is_under_range and isfinite(change.ci95) else text
