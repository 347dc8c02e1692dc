"""Fetching public EEG."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from bench.api.shown import Block, Rows, Shown
from bench.base.errors import InputError
from bench.report.blocks import Section, Table
from bench.setup.datasets import helsinki, zenodo
from instruments.options import suggestion


class FetchResult(Shown):
    """What was fetched. The table has a row for each file."""

    def __init__(
        self, files: Sequence[zenodo.RemoteFile], downloaded: Sequence[zenodo.RemoteFile]
    ) -> None:
        self._files = {file: file in downloaded for file in files}
        self.folder: Path = helsinki.cache_folder()
        self.babies: Sequence[int] = helsinki.cached_babies()
        """All that the cache now holds."""

    def __repr__(self) -> str:
        return f"<FetchResult {len(self.babies)} babies: {self.folder}>"

    def blocks(self) -> Sequence[Block]:
        rows = [
            [file.name, "downloaded" if is_new else "already there", f"{file.size_bytes / 1e6:.1f}"]
            for file, is_new in self._files.items()
        ]
        return [
            Table(["File", "State", "MB"], rows, "Each matches its checksum.", text_columns=2),
            helsinki.CREDIT,
            f"Babies in {self.folder}: {', '.join(map(str, self.babies))}.",
            f"Replay them with: eegbench run --eeg {helsinki.NAME}",
        ]

    def _document(self) -> Mapping[str, object]:
        headers, rows = self._rows()
        return {
            "data_set": helsinki.NAME,
            "record": helsinki.RECORD,
            "folder": self.folder,
            "babies": self.babies,
            "files": [dict(zip(headers, row, strict=True)) for row in rows],
            "credit": helsinki.CREDIT,
        }

    def _rows(self) -> Rows:
        rows = [[f.name, f.size_bytes, f.checksum, is_new] for f, is_new in self._files.items()]
        return ["name", "size_bytes", "checksum", "downloaded"], rows

    def _sections(self) -> Sequence[Section]:
        return ()


def fetch_eeg(
    data_set: str = "helsinki",
    babies: int | str | Sequence[int | str] = (),
    *,
    url: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> FetchResult:
    """As `eegbench fetch`. `progress` is called with the bytes done and their total."""
    if data_set.strip().lower() != helsinki.NAME:
        raise InputError(
            f"there is no data set {data_set!r:.40}. {suggestion(data_set, [helsinki.NAME])}"
        )
    chosen = helsinki.chosen_babies([babies] if isinstance(babies, int | str) else babies)
    names = [*helsinki.MARKS, *map(helsinki.eeg_name, chosen)]
    files = zenodo.listed_files(zenodo.site_url(url), helsinki.RECORD, names)
    tell = progress or (lambda done, total: None)
    return FetchResult(files, zenodo.download(files, helsinki.cache_folder(), tell))
