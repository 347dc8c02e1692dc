"""The row of zeros with which an OpenBCI stream starts, and what lies before it in a file."""

import numpy as np

from bench.formats.recordings.given import Given
from bench.formats.recordings.grid import Reader, spans
from instruments.wording import count_of

_MOST_LEFT_OVER = 1000  # rows that the serial buffers can still hold of the previous stream
_FEWEST_IN_A_RECORDING = 100
_FAR_FROM_ZERO_UV = 500.0


def first_row_and_restarts(
    counter: Reader, eeg_uv: list[Reader], row_count: int, given: Given
) -> tuple[int, list[int]]:
    """Where the recording begins and, counted from there, the rows that start further streams."""
    first, restarts = 0, []
    for row in _starting_rows(counter, eeg_uv, row_count):
        if row <= _MOST_LEFT_OVER and row_count - row > min(row, _FEWEST_IN_A_RECORDING):
            first = row + 1
        elif row:
            restarts.append(row - first)
    if first == 1:
        given.notes.append("The first row is all zero and no sample; it was dropped.")
    elif first:
        given.notes.append(
            "The stream starts with a row that is all zero. It and the "
            f"{count_of(first - 1, 'row')} before it, left from the previous stream, were dropped."
        )
    if restarts:
        given.notes.append(
            f"The stream was started again {count_of(len(restarts), 'time')}. Each pause counts "
            "as lost samples: as many as the time stamps show, or one if there are none."
        )
    return first, restarts


def _starting_rows(counter: Reader, eeg_uv: list[Reader], row_count: int) -> list[int]:
    """Rows of zeros that the signal cannot have passed through."""
    found: list[int] = []
    for start, stop in spans(row_count):
        low = max(start - 1, 0)
        counts = counter(low, stop + 1)
        is_zero = (counts <= 1) & (eeg_uv[0](low, stop + 1) == 0)
        if not is_zero.any():
            continue
        peaks_uv = np.zeros(len(counts))
        for read in eeg_uv:
            peaks_uv = np.maximum(peaks_uv, np.abs(read(low, stop + 1)))
        for at in np.flatnonzero(is_zero & (peaks_uv == 0)):
            row, is_last = low + int(at), at + 1 == len(counts)
            if not start <= row < stop or (not is_last and peaks_uv[at + 1] == 0):
                continue  # a board with every channel off sends only zeros
            beside_uv = peaks_uv[max(at - 1, 0) : at + 2].max()
            follows_on = counts[at - 1] in (0, 100, 127, 200, 254, 255)
            if row == 0 or not follows_on or beside_uv > _FAR_FROM_ZERO_UV:
                found.append(row)
    return found
