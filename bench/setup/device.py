"""What a station says of every instrument."""

from pydantic import Field

from bench.base.quantities import Seconds
from bench.base.toml_file import Keyword, StrictModel


class Device(StrictModel):
    driver: Keyword
    address: str = ""
    timeout_s: Seconds = Field(5.0, gt=0)
    options: dict[str, bool | int | float | str] = Field(default_factory=dict)
