"""A station's [board] table: what the device under test is meant to be."""

from collections.abc import Mapping
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from bench.base.quantities import Farads, Hertz, Number
from bench.setup.capabilities import Capability, usual_capabilities
from bench.setup.device import Device, driver_of

DESIGN = "design"
"""The driver of a board that exists only in simulation."""
RECORDER = "recorder"
"""The driver of a device whose own software saves a file."""
LSL = "lsl"
"""The driver of a device whose own software sends a Lab Streaming Layer stream."""
CYTON_INPUT_F = 1e-9
ORDINARY_INPUT_F = 100e-12
"""An amplifier's input with a metre of shielded lead."""


class BoardDevice(Device):
    gain: int | Number = 24
    """A setting of the converter; for a design, the nominal gain ahead of the converter."""
    polarity: Literal["normal", "inverted"]
    input_f: Farads | None = Field(CYTON_INPUT_F, gt=0)
    """The capacitance that each input loads its electrode with. None if it is not known."""
    noise_uv: Number | None = Field(None, ge=0.01, le=100)
    """The rms noise that its samples are meant to have, where the driver does not tell."""
    highpass_hz: Hertz | None = Field(None, ge=1e-3, le=1e3)
    """Like `lowpass_hz`, the frequency at which the filter takes 3 dB."""
    highpass_order: int | None = Field(None, ge=1, le=8)
    lowpass_hz: Hertz | None = Field(None, ge=1, le=1e6)
    lowpass_order: int | None = Field(None, ge=1, le=8)
    notch_hz: Hertz | None = Field(None, ge=1, le=1e4)
    notch_q: Number | None = Field(None, ge=0.25, le=100)
    """The notch's frequency over its width at 3 dB."""
    capabilities: tuple[Capability, ...] | None = None
    """What it can do besides recording. Without a list, what is usual for its driver."""

    @model_validator(mode="before")
    @classmethod
    def _with_the_drivers_defaults(cls, table: object) -> object:
        if isinstance(table, Mapping) and driver_of(table) in (RECORDER, LSL):
            return {"polarity": "normal", "input_f": None, **table}
        if isinstance(table, Mapping) and driver_of(table) == DESIGN:
            return {"polarity": "normal", **table}
        return table

    @field_validator("gain")
    @classmethod
    def _is_positive(cls, gain: float) -> float:
        if not 1e-6 <= gain <= 1e9:
            raise ValueError(f"is {gain}; write a positive number up to 1e9, such as 24")
        return int(gain) if gain == int(gain) else gain

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.driver != DESIGN and not isinstance(self.gain, int):
            raise ValueError(f"gain is {self.gain:g}, but only a design's may be a fraction")
        if self.driver == RECORDER and (self.capabilities or self.options):
            raise ValueError("a recorder is sent no commands; remove its capabilities and options")
        if self.driver == LSL and self.capabilities:
            raise ValueError("an LSL stream is sent no commands; remove its capabilities")
        if self.noise_uv and self.has_known_converter:
            raise ValueError(
                "noise_uv is for a device that eegbench does not know. A Cyton's is its data "
                "sheet's, and a design's goes under [simulation.front_end]; remove it here"
            )
        if self.highpass_hz and self.lowpass_hz and self.highpass_hz >= self.lowpass_hz:
            raise ValueError("highpass_hz must be below lowpass_hz; exchange the two")
        for detail, corner in (
            ("highpass_order", "highpass_hz"),
            ("lowpass_order", "lowpass_hz"),
            ("notch_q", "notch_hz"),
        ):
            if getattr(self, detail) and not getattr(self, corner):
                raise ValueError(f"{detail} needs {corner}; add it")
        return self

    def can(self, capability: Capability) -> bool:
        if self.capabilities is None or capability == "tell-bits":  # which is up to the driver
            return capability in usual_capabilities(self.driver)
        return capability in self.capabilities

    @property
    def has_known_converter(self) -> bool:
        return self.driver == DESIGN or self.driver.startswith("cyton")

    @property
    def assumed_input_f(self) -> float:
        return self.input_f or ORDINARY_INPUT_F

    @property
    def gain_setting(self) -> int:
        """What a driver is asked for. Only a design's gain has a fraction, and it ignores this."""
        return max(round(self.gain), 1)

    @property
    def sign(self) -> int:
        return -1 if self.polarity == "inverted" else 1

    @property
    def test_signal_uv(self) -> float | None:
        """The peak of the converter's own square wave: VREF / 2400 on an ADS1299."""
        return 1875.0 if self.can("test-signal") else None
