"""The Helsinki data set of neonatal EEG: its files, and those of them that are in the cache."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from bench.base.errors import InputError

NAME = "helsinki"
RECORD = 4940267
BABIES = range(1, 80)
DEFAULT_BABIES = (3, 5, 10, 13)
"""All three experts marked seizures in 5 and 13, and none of them any in 3 and 10."""
MARKS = ("annotations_2017_A_fixed.csv", "annotations_2017_B.csv", "annotations_2017_C.csv")
CREDIT = (
    "The Helsinki EEG and its marks are by Stevenson, Tapani, Lauronen and Vanhatalo, Sci Data "
    f"6:190039 (2019), doi:10.1038/sdata.2019.39. Zenodo record {RECORD} states their licence."
)


def cache_folder() -> Path:
    if own := os.environ.get("EEGBENCH_CACHE"):
        return (Path(own).expanduser() / NAME).resolve()
    usual = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return (Path(usual or Path.home() / ".cache") / "eegbench" / NAME).resolve()


def eeg_name(baby: int) -> str:
    return f"eeg{baby}.edf"


def chosen_babies(words: Iterable[int | str]) -> list[int]:
    """From `4`, `eeg4.edf`, `4,9`, `1-10` or `all`."""
    babies: set[int] = set()
    for word in (part.strip().lower() for given in words for part in str(given).split(",")):
        if word == "all":
            babies.update(BABIES)
            continue
        found = re.fullmatch(r"(?:eeg)?([0-9]{1,3})(?:\.edf|-([0-9]{1,3}))?", word)
        named = range(int(found[1]), int(found[2] or found[1]) + 1) if found else ()
        if not named or not set(named) <= set(BABIES):
            raise InputError(
                f"{NAME} has no baby {word!r:.40}. Give numbers from 1 to {BABIES[-1]}, a range "
                "such as 1-10, or all."
            )
        babies.update(named)
    return sorted(babies or DEFAULT_BABIES)


def cached_babies() -> list[int]:
    folder = cache_folder()
    return [baby for baby in BABIES if (folder / eeg_name(baby)).is_file()]


def cached_files() -> tuple[list[str], list[str]]:
    """The recordings and the marks. It never downloads."""
    folder, babies = cache_folder(), cached_babies()
    if not babies or not all((folder / name).is_file() for name in MARKS):
        raise InputError(
            f"there is no file or folder called {NAME}, and that data set has not been fetched "
            f"to {folder}. Download it with: eegbench fetch {NAME}"
        )
    return [str(folder / eeg_name(baby)) for baby in babies], [str(folder / m) for m in MARKS]


def located(eeg: str | Path, folder: Path) -> str:
    """A full path; or the data set's name, unless the folder holds something of that name."""
    path = folder / Path(eeg).expanduser()
    return NAME if str(eeg).lower() == NAME and not os.path.lexists(path) else str(path.resolve())


def credits_for(eeg: Sequence[str]) -> list[str]:
    paths = [Path(file) for file in eeg if NAME in Path(file).parts]
    return [CREDIT] if any(path.is_relative_to(cache_folder()) for path in paths) else []
