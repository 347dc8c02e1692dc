"""A run's folder: `run.json`, one capture file a step, and the transcript."""

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from bench.base.errors import InputError
from bench.base.storage import write_atomically
from bench.engine.capture import Capture
from bench.engine.record import FORMAT, RunRecord, StepEntry
from bench.engine.stream import Received
from instruments.roles import Trace


@dataclass(frozen=True)
class RunFolder:
    path: Path
    record: RunRecord

    @classmethod
    def open(cls, path: Path) -> "RunFolder":
        """`path` is the folder or its run.json."""
        folder = path.parent if path.name == "run.json" else path
        file = folder / "run.json"
        try:
            content = json.loads(file.read_bytes())
            number = content.get("format") if isinstance(content, dict) else None
            if isinstance(number, int) and number > FORMAT:
                raise InputError(f"{file} has format {number}, from a newer eegbench. Upgrade.")
            return cls(folder, RunRecord.model_validate(content))
        except OSError as error:
            raise InputError(
                f"{file}: {error.strerror}. Give a folder that `eegbench run` made."
            ) from error
        except ValidationError as error:
            problem = error.errors()[0]
            where = ".".join(map(str, problem["loc"]))
            raise InputError(f"{file} is no run record: {where}: {problem['msg']}.") from error
        except ValueError as error:
            raise InputError(f"{file} is damaged: {error}.") from error

    def save_record(self) -> None:
        write_atomically(self.path / "run.json", self.record.model_dump_json(indent=1) + "\n")

    def missing_steps(self) -> list[int]:
        return [i for i in range(len(self.record.steps)) if not self._file(i).exists()]

    def captures(self, kind: str | None = None) -> Iterator[tuple[StepEntry, Capture]]:
        """The finished steps, or those of one kind, read one at a time."""
        for index, entry in enumerate(self.record.steps):
            if kind in (None, entry.kind) and self._file(index).exists():
                yield entry, self._load(self._file(index))

    def save_capture(self, index: int, capture: Capture) -> None:
        parts = {
            "": {key: getattr(capture, key) for key in ("frame_uv", "fired_s", "bench_s")},
            "board_": vars(capture.received) | {"full_scale_uv": capture.full_scale_uv or np.nan},
            "scope_": vars(capture.trace) if capture.trace else {},
        }
        arrays = {prefix + key: value for prefix in parts for key, value in parts[prefix].items()}
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for key, value in {"format": FORMAT, **arrays}.items():
                with archive.open(f"{key}.npy", "w") as member:
                    np.save(member, value, allow_pickle=False)
        self._file(index).parent.mkdir(exist_ok=True)
        write_atomically(self._file(index), content.getvalue())

    def log(self, line: str) -> None:
        # A full disk must not stop the command that switches the generator off.
        with suppress(OSError), (self.path / "transcript.log").open("ab") as file:
            file.write(f"{line}\n".encode(errors="replace"))

    def _file(self, index: int) -> Path:
        return self.path / "epochs" / f"{index + 1:04d}.npz"

    @staticmethod
    def _load(file: Path) -> Capture:
        try:
            with file.open("rb") as stream, np.load(stream) as archive:
                stored = {key: archive[key] for key in archive.files}
            stored = {key: a.item() if a.ndim == 0 else a for key, a in stored.items()}
            board, scope = (
                {key.removeprefix(part): stored[key] for key in stored if key.startswith(part)}
                for part in ("board_", "scope_")
            )
            full_scale_uv = board.pop("full_scale_uv")
            return Capture(
                stored["frame_uv"],
                Received(**board),
                stored["fired_s"],
                stored["bench_s"],
                full_scale_uv if np.isfinite(full_scale_uv) else None,
                Trace(**scope) if scope else None,
            )
        except Exception as error:  # numpy, zipfile and zlib each have their own
            raise InputError(
                f"{file} is damaged ({error}). Move it away and replay it with --resume."
            ) from error
