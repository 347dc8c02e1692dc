"""An exploration's answers as sentences and tables."""

from collections import Counter
from collections.abc import Mapping, Sequence

from bench.jobs.explore import answers
from bench.jobs.explore.answers import Crossing, Share
from bench.jobs.explore.exploration import Exploration
from bench.jobs.explore.keys import Value, value_text
from bench.report.blocks import Cell, Table, Tone
from bench.setup.station import MODEL_WARNING

_MOST_ROWS = 40
_MOST_SENTENCES = 12
_MOST_NAMED = 3
_TONES: dict[str, Tone] = {"pass": "good", "fail": "bad", "error": "warn"}


def headline(exploration: Exploration) -> Cell:
    share = answers.whole_share(exploration)
    text = f"{share.passed} of {share.points} points pass"
    # A share of a list of values says nothing, unlike one of boards drawn at random.
    text += f": {_share_text(share)}." if share.pass_share_ci95 else "."
    if share.errors:
        text += f" {share.errors} could not be judged, and count as not passing."
    return Cell(text, "good" if share.passed == share.points else "warn" if share.passed else "bad")


def values_text(exploration: Exploration, values: Mapping[str, Value]) -> str:
    return ", ".join(f"{key} = {_shown(exploration, key, value)}" for key, value in values.items())


def crossing_sentence(exploration: Exploration, crossing: Crossing) -> str:
    passes, fails = (
        _shown(exploration, crossing.key, value)
        for value in (crossing.passes_at, crossing.fails_at)
    )
    every = "Every run passes" if _has_runs_at_each_value(exploration) else "It passes"
    some = "some fail" if _has_runs_at_each_value(exploration) else "fails"
    text = f"{every} at {crossing.key} = {passes} and {some} at {fails}"
    if crossing.others:
        text += f", with {values_text(exploration, crossing.others)}"
    if crossing.value is None:
        return f"{text}. The limit on {crossing.check} is crossed between them."
    about = _shown(exploration, crossing.key, float(f"{crossing.value:.3g}"))
    return f"{text}. The first limit to be crossed is that on {crossing.check}, at about {about}."


def summary(exploration: Exploration, crossings: Sequence[Crossing]) -> list[str]:
    lines = [crossing_sentence(exploration, c) for c in crossings[:_MOST_SENTENCES]]
    if len(crossings) > _MOST_SENTENCES:
        lines.append(f"results.json has all {len(crossings)} crossings.")
    verdicts = {reading.verdict for reading in exploration.readings}
    if verdicts == {"pass"}:
        lines.append("No limit is crossed at these values.")
    elif verdicts == {"fail"}:
        lines.append("Every point fails. Check with `eegbench run` that the station itself passes.")
    if built := [variable.name for variable in exploration.variables if variable.is_build]:
        lines.append(
            f"The limits stay those of the station as written, whatever {_some(built)} may be."
        )
    if meant := [variable.name for variable in exploration.variables if not variable.is_build]:
        lines.append(f"The limits follow {_some(meant)}, as they would in a station file.")
    return lines


def notes(exploration: Exploration) -> list[str]:
    """The warnings on electrode models, and what the run of every judged point noted."""
    judged = [reading.notes for reading in exploration.readings if reading.verdict != "error"]
    found = [*exploration.question.station.model_warnings]
    for note in dict.fromkeys(note for notes in judged for note in notes):
        if note.startswith(MODEL_WARNING) or all(note in notes for notes in judged):
            found.append(note)
    return list(dict.fromkeys(found))


def errors(exploration: Exploration) -> list[str]:
    return [
        f"Point {number} ({values_text(exploration, point.values)}): {reading.error}"
        for number, (point, reading) in enumerate(
            zip(exploration.points, exploration.readings, strict=True), 1
        )
        if reading.verdict == "error"
    ]


def tables(exploration: Exploration, by_stage: Sequence[Crossing]) -> list[Table]:
    if answers.shares(exploration)[0].pass_share_ci95 is None:
        found = [_point_table(exploration)]
    else:
        found = [_share_table(exploration), _miss_table(exploration)]
    return [table for table in (*found, _stage_table(exploration, by_stage)) if table.rows]


def _point_table(exploration: Exploration) -> Table:
    rows: list[list[str | Cell]] = [
        [
            *(_shown(exploration, *item) for item in point.values.items()),
            Cell(reading.verdict.upper(), _TONES[reading.verdict]),
            _some([check.name for check in reading.failed]),
        ]
        for point, reading in zip(exploration.points, exploration.readings, strict=True)
    ]
    names = [variable.name for variable in exploration.variables]
    return _table([*names, "Verdict", "Limits missed"], rows, "", 0, 2)


def _share_table(exploration: Exploration) -> Table:
    names = [variable.name for variable in answers.listed(exploration)]
    rows = [
        [
            *(_shown(exploration, *item) for item in share.values.items()),
            f"{share.passed} of {share.points}",
            _share_text(share),
        ]
        for share in answers.shares(exploration)
    ]
    return _table([*names, "Pass", "Share"], rows if names else [], "", 0, 1)


def _miss_table(exploration: Exploration) -> Table:
    counts = Counter(name for r in exploration.readings for name in {c.name for c in r.failed})
    rows = [[name, str(n)] for name, n in sorted(counts.items(), key=lambda c: (-c[1], c[0]))]
    return _table(["Limit missed", "Points"], rows, "", 1, 0)


def _stage_table(exploration: Exploration, by_stage: Sequence[Crossing]) -> Table:
    rows = [
        [
            c.stage or "",
            ", ".join(filter(None, [c.key, values_text(exploration, c.others)])),
            _shown(exploration, c.key, c.passes_at),
            _shown(exploration, c.key, c.fails_at),
            "–" if c.value is None else _shown(exploration, c.key, float(f"{c.value:.3g}")),
            c.check.removeprefix(f"{c.stage}."),
        ]
        for c in by_stage
    ]
    headers = ["Stage", "Key", "Passes at", "Fails at", "Crosses at about", "First limit"]
    return _table(headers, rows, "Where each stage's own limits are crossed.", 2, 1)


def _table(
    headers: Sequence[str],
    rows: Sequence[Sequence[str | Cell]],
    caption: str,
    text_columns: int,
    note_columns: int,
) -> Table:
    if len(rows) > _MOST_ROWS:
        caption += f" These are the first {_MOST_ROWS} of {len(rows)}; results.json has all."
    return Table(headers, rows[:_MOST_ROWS], caption.strip(), text_columns, note_columns)


def _has_runs_at_each_value(exploration: Exploration) -> bool:
    return 1 < exploration.question.runs < len(exploration.points)


def _share_text(share: Share) -> str:
    text = f"{round(100 * share.pass_share, 2):g} %"
    if share.pass_share_ci95:
        low, high = share.pass_share_ci95
        text += f" (95 % interval {100 * low:.1f} to {100 * high:.1f} %)"
    return text


def _shown(exploration: Exploration, name: str, value: Value) -> str:
    return value_text(value, next(v.unit for v in exploration.variables if v.name == name))


def _some(names: Sequence[str]) -> str:
    if len(names) <= _MOST_NAMED:
        return ", ".join(names)
    return f"{', '.join(names[:_MOST_NAMED])} and {len(names) - _MOST_NAMED} more"
