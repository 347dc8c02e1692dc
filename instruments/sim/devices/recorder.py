"""A simulated recorder: software that follows a design's stream, and saves it as one file."""

from collections.abc import Mapping
from typing import Any

import edfio
import numpy as np
from numpy.typing import NDArray

from instruments.roles import Board, ChannelSetting

_EDF_BITS, _BDF_BITS = 16, 24
_LABEL_WIDTH = 16


class SimulatedRecorder:
    """Like much real software, it does not mark the samples that its board has lost."""

    def __init__(self, board: Board, bits: int, labels: Mapping[int, str]) -> None:
        self._board = board
        self._bits = bits
        self._labels = labels
        self._blocks: list[NDArray[np.float64]] = []

    def start(self) -> None:
        self._board.configure([ChannelSetting()] * self._board.channel_count)
        self._board.start()

    def follow(self) -> None:
        self._blocks.append(self._board.read().microvolts)

    def saved(self) -> tuple[str, bytes] | None:
        """A suffix and a file: EDF, or BDF for more than 16 bits. None if nothing was recorded."""
        if not self._blocks:
            return None
        rate_hz = self._board.rate_hz
        per_record = round(rate_hz)
        rows = np.hstack(self._blocks)
        rows = np.pad(rows, [(0, 0), (0, -rows.shape[1] % per_record)], "edge")
        largest = 2 ** (min(self._bits, _BDF_BITS) - 1) - 1
        # A header holds eight characters of a range, the sign included.
        range_uv = float(f"{self._board.full_scale_uv(1):.6g}")
        unit, range_in_unit = ("uV", range_uv) if range_uv < 1e6 else ("V", range_uv / 1e6)
        is_edf = self._bits <= _EDF_BITS
        signal_type: Any = edfio.EdfSignal if is_edf else edfio.BdfSignal
        codes = np.clip(np.rint(rows * (largest / range_uv)), -largest, largest)
        signals = [
            signal_type.from_digital(
                row.astype(np.int16 if is_edf else np.int32),
                rate_hz,
                label=self._label(number),
                physical_dimension=unit,
                physical_range=(-range_in_unit, range_in_unit),
                digital_range=(-largest, largest),
            )
            for number, row in enumerate(codes, 1)
        ]
        recording = edfio.Recording(equipment_code="eegbench", additional=["simulated"])
        file = (edfio.Edf if is_edf else edfio.Bdf)(signals, recording=recording)
        return ".edf" if is_edf else ".bdf", file.to_bytes()

    def _label(self, number: int) -> str:
        label = self._labels.get(number, f"EEG {number}")
        return label.encode("ascii", "replace").decode()[:_LABEL_WIDTH]
