"""Marks from free text. The text may name a patient, so only a kind from a fixed list is kept."""

import re
from collections.abc import Iterable

from bench.formats.marks.mark import POSSIBLE_SEIZURE, SEIZURE, SEIZURE_FREE, Mark
from bench.formats.recordings.recording import Annotation

SHORTEST_SEIZURE_S = 10.0
"""By the usual definition of a neonatal seizure."""

_INSTANT_S = 1.0  # some programs give every event a sample's length
_LONGEST_TEXT = 200
_SEIZURE = r"\b(seizures?|seiz|sz|ictal)\b"
_NONE = r"\b(no|non|not|without)( an?| electrographic)?"
# The first that fits names the kind.
_KINDS = {
    SEIZURE_FREE: rf"{_NONE} {_SEIZURE}|{_SEIZURE} free|\bnonseizure",
    "interictal": r"\binter ?ictal\b",
    "postictal": r"\bpost ?ictal\b",
    "preictal": r"\bpre ?ictal\b",
    SEIZURE: _SEIZURE,
    "artefact": r"\bart[ei]facts?\b",
    "burst suppression": r"\b(burst suppression|suppression burst)\b",
    "tracé alternant": r"\btrac[eé] alternant\b",
    "discontinuous": r"\b(discontinuous|trac[eé] discontinu)\b",
    "low voltage": r"\blow voltage\b",
    "continuous": r"^continuous( eeg| background)?$",
    "quiet sleep": r"\bquiet sleep\b",
    "active sleep": r"\bactive sleep\b",
    "awake": r"\b(awake|wake)\b",
}
_DOUBT = r"\?|\b(possibl[ey]|probabl[ey]|suspect\w*|query|maybe|like|no|not|button|medication)\b"
_ENDING = r"\b(ends?|ended|stops?|stopped|offset|off)\b"


def known_kind(text: str) -> str | None:
    words = _words(text)
    kind = next((kind for kind, pattern in _KINDS.items() if re.search(pattern, words)), None)
    if kind in (None, SEIZURE_FREE) or not re.search(_DOUBT, words):
        return kind
    return POSSIBLE_SEIZURE if kind == SEIZURE else None


def annotation_marks(annotations: Iterable[Annotation]) -> list[Mark]:
    """An instant lasts until one of its kind that says it has ended."""
    marks = []
    begun: dict[str, list[float]] = {}
    for annotation in sorted(annotations, key=lambda annotation: annotation.onset_s):
        onset_s, kind = annotation.onset_s, known_kind(annotation.text)
        if kind is None:
            continue
        is_ending = re.search(_ENDING, _words(annotation.text))
        if is_ending and kind == SEIZURE and not begun.get(kind):
            kind = POSSIBLE_SEIZURE
        if is_ending and begun.get(kind):
            marks.append(Mark(begun[kind].pop(), onset_s, kind))
        elif annotation.duration_s >= _INSTANT_S:
            marks.append(Mark(onset_s, onset_s + annotation.duration_s, kind))
        elif not is_ending:
            begun.setdefault(kind, []).append(onset_s)
    endless = [*begun.get(SEIZURE, ()), *begun.get(POSSIBLE_SEIZURE, ())]
    return marks + [Mark(at_s, at_s + SHORTEST_SEIZURE_S, POSSIBLE_SEIZURE) for at_s in endless]


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+|\?", text[:_LONGEST_TEXT].lower()))
