"""A capture as a NumPy archive. What a device did not tell is left out of it."""

import io
import zipfile
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from bench.base.errors import InputError
from bench.engine.capture import Capture
from bench.engine.received import Received
from bench.engine.record import FOLDER_FORMAT
from instruments.roles import Trace


def capture_bytes(capture: Capture) -> bytes:
    arrays: dict[str, Any] = {
        "format": FOLDER_FORMAT,
        "frame_uv": capture.frame_uv,
        "onset_s": capture.onset_s,
        "bench_s": capture.bench_s,
        "board_full_scale_uv": capture.full_scale_uv,
        "board_bits": capture.bits,
        "rails_uv": capture.rails_uv,
    }
    for prefix, part in ("board_", capture.received), ("scope_", capture.trace):
        if part is not None:
            arrays |= {prefix + field.name: getattr(part, field.name) for field in fields(part)}
    content = io.BytesIO()
    # Deflating would not halve these noisy samples, and would take a tenth of a run's time.
    with zipfile.ZipFile(content, "w") as archive:
        for key, value in arrays.items():
            if value is not None:
                with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                    np.save(member, value, allow_pickle=False)
    return content.getvalue()


def read_capture(file: Path) -> Capture:
    try:
        with file.open("rb") as stream, np.load(stream) as archive:
            stored = {key: archive[key] for key in archive.files}
        return _capture({key: a.item() if a.ndim == 0 else a for key, a in stored.items()})
    except Exception as error:  # numpy, zipfile and zlib each have their own
        raise InputError(
            f"{file} is damaged ({error}). Move it away and replay it with --resume."
        ) from error


def _capture(stored: dict[str, Any]) -> Capture:
    board, scope = (
        {key.removeprefix(part): stored[key] for key in stored if key.startswith(part)}
        for part in ("board_", "scope_")
    )
    full_scale_uv, bits = board.pop("full_scale_uv", np.nan), board.pop("bits", None)
    received = Received(**board)
    onset_s = stored.get("onset_s")
    if stored["format"] == 1:
        onset_s, bits = received.stream_time_s(stored["fired_s"]), 24
    return Capture(
        stored["frame_uv"],
        received,
        onset_s,
        stored["bench_s"],
        full_scale_uv if np.isfinite(full_scale_uv) else None,
        bits,
        Trace(**scope) if scope else None,
        stored.get("rails_uv"),
    )
