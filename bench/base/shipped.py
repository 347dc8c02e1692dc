"""Where the shipped scenarios, stations and data are."""

from difflib import get_close_matches
from pathlib import Path

from bench.base.errors import InputError

_PACKAGE = Path(__file__).parents[1]
# A wheel carries these folders inside the package; a checkout has them beside it.
_ROOT = _PACKAGE if (_PACKAGE / "scenarios").is_dir() else _PACKAGE.parent

SCENARIOS = _ROOT / "scenarios"
STATIONS = SCENARIOS / "stations"
DATA = _ROOT / "data"


def names(folder: Path) -> list[str]:
    return sorted(path.stem for path in folder.glob("*.toml"))


def is_shipped(name_or_path: str | Path, folder: Path) -> bool:
    return isinstance(name_or_path, str) and name_or_path.strip().lower() in names(folder)


def find(name_or_path: str | Path, folder: Path, kind: str) -> Path:
    """The shipped file of that name, or else the user's own file."""
    if is_shipped(name_or_path, folder):
        return folder / f"{str(name_or_path).strip().lower()}.toml"
    if Path(name_or_path).is_file():
        return Path(name_or_path)
    known = names(folder)
    near = get_close_matches(str(name_or_path), known, n=1)
    hint = f"Did you mean {near[0]}?" if near else f"The shipped ones are {', '.join(known)}."
    raise InputError(f"{name_or_path}: no such {kind} or file. {hint}")
