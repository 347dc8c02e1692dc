"""The recordings among the files and folders that a user names."""

from collections.abc import Iterable
from pathlib import Path

from bench.base.errors import InputError
from bench.formats.recordings.reading import looks_like_recording

_SIDECAR_ENDINGS = (
    *(".info", ".json", ".toml", ".md", ".html", ".xml", ".log", ".py"),
    *("_channels.tsv", "_events.tsv", "_electrodes.tsv", "_scans.tsv", "participants.tsv"),
)


def recording_files(paths: Iterable[Path]) -> list[Path]:
    """Each named file, and the recordings in and below each named folder: sorted, each once."""
    found: dict[Path, Path] = {}
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: no such file or folder. Check the path.")
        files = _recordings_below(path) if path.is_dir() else [path]
        if not files:
            raise InputError(
                f"{path} holds no recording. Name a folder of EDF, BDF, XDF, BrainVision or "
                "table files; `eegbench inspect FILE` says why a file is not one."
            )
        found.update((file.resolve(), file) for file in files)
    if not found:
        raise InputError("No recording was named. Give a file or a folder.")
    return sorted(found.values())


def _recordings_below(folder: Path) -> list[Path]:
    return [
        path
        for path in folder.rglob("*")
        if not any(part.startswith((".", "~$")) for part in path.relative_to(folder).parts)
        and not path.name.lower().endswith(_SIDECAR_ENDINGS)
        and path.is_file()
        and looks_like_recording(path)
    ]
