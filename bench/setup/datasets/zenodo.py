"""Downloading files of a Zenodo record, each checked against the record's own checksum."""

import io
import json
import logging
import os
import re
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import pooch

from bench.base.errors import BenchError, InputError

SITE = "https://zenodo.org"
SITE_VARIABLE = "EEGBENCH_ZENODO_URL"

_TIMEOUT_S = 60.0
_ATTEMPTS = 2
_CHUNK_BYTES = 1 << 18
_MOST_LISTING_BYTES = 5_000_000
_MOST_FILE_BYTES = 2_000_000_000
_CHECKSUM = re.compile(r"md5:[0-9a-f]{32}|sha256:[0-9a-f]{64}")
_ELSEWHERE = "or set EEGBENCH_CACHE to another folder"


@dataclass(frozen=True)
class RemoteFile:
    name: str
    url: str
    size_bytes: int
    checksum: str

    def is_in(self, folder: Path) -> bool:
        path, (algorithm, digest) = folder / self.name, self.checksum.split(":")
        return path.is_file() and pooch.file_hash(str(path), algorithm) == digest


class _TransferError(Exception):
    """The site or the network failed, as opposed to the disk."""


class _DiskError(Exception):
    pass


def site_url(given: str | None) -> str:
    url = given if given is not None else os.environ.get(SITE_VARIABLE) or SITE
    if not re.fullmatch(r"https?://[^\s/?#]+[^\s?#]*", url):
        raise InputError(
            f"{url!r:.80} is no web address. Give --url, or {SITE_VARIABLE}, one like {SITE}."
        )
    return url.rstrip("/")


def listed_files(site: str, record: int, names: Sequence[str]) -> list[RemoteFile]:
    """No name or link is taken from the listing, so it cannot lead anywhere else."""
    url, content = f"{site}/api/records/{record}", io.BytesIO()
    try:
        _transfer(url, content, _MOST_LISTING_BYTES, lambda count: None)
        entries = [
            entry for entry in json.loads(content.getvalue())["files"] if type(entry) is dict
        ]
    except _TransferError as error:
        raise BenchError(f"{url}: {error}. Check the connection, and try again.") from error
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise BenchError(
            f"{url} gave no list of files. Check for a proxy or a login page in the way."
        ) from error
    files = []
    for name in names:
        entry = next((entry for entry in entries if entry.get("key") == name), None)
        if entry is None:
            raise BenchError(f"{url} does not list {name}. Nothing was downloaded.")
        size, checksum = entry.get("size"), str(entry.get("checksum")).lower()
        if not (
            type(size) is int and 0 < size <= _MOST_FILE_BYTES and _CHECKSUM.fullmatch(checksum)
        ):
            raise BenchError(
                f"{url} gives no usable size and checksum for {name}. Nothing was downloaded."
            )
        address = f"{site}/records/{record}/files/{name}?download=1"
        files.append(RemoteFile(name, address, size, checksum))
    return files


def download(
    files: Sequence[RemoteFile], folder: Path, progress: Callable[[int, int], None]
) -> list[RemoteFile]:
    """Gives those that the folder lacked, or held damaged. `progress` counts bytes."""
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        wanted = [file for file in files if not file.is_in(folder)]
        total, done = sum(file.size_bytes for file in wanted), 0
        if total > (free := shutil.disk_usage(folder).free):
            raise BenchError(
                f"{folder} has {free / 1e6:,.0f} MB free, and the files need "
                f"{total / 1e6:,.0f} MB. Free some space, {_ELSEWHERE}."
            )
        for file in wanted:
            _retrieve(file, folder, progress, done, total)
            done += file.size_bytes
    except (OSError, _DiskError) as error:
        cause = error.__cause__ if isinstance(error, _DiskError) else error
        raise BenchError(
            f"{folder}: cannot write: {getattr(cause, 'strerror', None) or 'permission denied'}. "
            f"Give it room and the right to write, {_ELSEWHERE}. Finished files are kept."
        ) from error
    finally:
        logger.setLevel(level)
    return wanted


def _retrieve(
    file: RemoteFile, folder: Path, progress: Callable[[int, int], None], done: int, total: int
) -> None:
    """Pooch gives the file its name only once its checksum is right."""

    def downloader(url: str, passing_file: str, _: object) -> None:
        with Path(passing_file).open("wb") as sink:
            _transfer(url, sink, file.size_bytes, lambda count: progress(done + count, total))
            if sink.tell() < file.size_bytes:
                raise _TransferError(f"it ended after {sink.tell():,} of {file.size_bytes:,} bytes")

    for _ in range(_ATTEMPTS):
        try:
            pooch.retrieve(file.url, file.checksum, file.name, folder, downloader=downloader)
        except _TransferError as error:
            cause = str(error)
        except ValueError:
            cause = "its checksum is wrong"
        else:
            (folder / file.name).chmod(0o644)  # a lab may share its cache
            return
    raise BenchError(
        f"{file.name} could not be fetched from {file.url}: {cause}. It was not kept. "
        "Run the command again: finished files are not fetched twice."
    )


@dataclass
class _Counted:
    sink: BinaryIO
    most_bytes: int
    on_count: Callable[[int], None]

    def write(self, chunk: bytes) -> None:
        if self.sink.tell() + len(chunk) > self.most_bytes:
            raise _TransferError(f"it is longer than {self.most_bytes:,} bytes")
        try:
            self.sink.write(chunk)
            self.sink.flush()
        except OSError as error:
            raise _DiskError from error
        self.on_count(self.sink.tell())

    def flush(self) -> None:
        """`write` has."""


def _transfer(url: str, sink: BinaryIO, most_bytes: int, on_count: Callable[[int], None]) -> None:
    get = pooch.HTTPDownloader(chunk_size=_CHUNK_BYTES, timeout=_TIMEOUT_S)
    try:
        get(url, _Counted(sink, most_bytes, on_count), None)
    except (OSError, ValueError) as error:  # all that the requests library raises
        response = getattr(error, "response", None)
        if response is not None:
            raise _TransferError(f"the site answered with status {response.status_code}") from error
        raise _TransferError(f"the connection failed ({type(error).__name__})") from error
