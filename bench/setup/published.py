"""The published figures that a replay can be compared with."""

import tomllib
from dataclasses import dataclass
from functools import cache

from bench.base.shipped import DATA

CITATION = "O'Sullivan et al. 2019, Table 3"


@dataclass(frozen=True)
class PublishedRow:
    correlation: float
    correlation_filtered: float
    snr_db: float
    snr_filtered_db: float
    mains_bin_uv: float
    mains_ci95_uv: float
    calibrates: bool
    """The station `sim-paper` was fitted to this row. The others are its predictions."""

    def margins(self) -> dict[str, float]:
        """By metric: how far off a value may be and still count as reproducing this row."""
        return {
            **dict.fromkeys(("correlation", "correlation_filtered"), 0.04),
            **dict.fromkeys(("snr_db", "snr_filtered_db"), 1.5),
            "mains_bin_uv": self.mains_ci95_uv,
        }


@cache
def published_rows() -> dict[str, PublishedRow]:
    """By stage, in the bench's order."""
    table = tomllib.loads((DATA / "published" / "replay.toml").read_text(encoding="utf-8"))
    return {name: PublishedRow(**row) for name, row in table["stages"].items()}
