"""What a station says of every instrument."""

from collections.abc import Mapping

from pydantic import Field

from bench.base.quantities import Seconds
from bench.base.toml_file import Keyword, StrictModel


class Device(StrictModel):
    driver: Keyword
    address: str = ""
    timeout_s: Seconds = Field(5.0, gt=0)
    options: dict[str, bool | int | float | str] = Field(default_factory=dict)


def driver_of(table: object) -> str:
    """The driver that a device's table names, whether it is checked or as typed."""
    driver = table.get("driver") if isinstance(table, Mapping) else getattr(table, "driver", "")
    return str(driver).strip().lower()
