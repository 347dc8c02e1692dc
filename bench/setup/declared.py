"""What the board that a station declares should do, by physics and data sheets.

The simulator is never asked, so that it and the limits check each other.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bench.analysis.filter_search import Meant
from bench.analysis.filters import Filter, FilterKind, Shape, response_of
from bench.analysis.passband import Passband
from bench.electrodes.circuit import QUOTED_HZ, impedance_ohm
from bench.setup.board import DESIGN, BoardDevice
from bench.setup.design import DesignedBoard
from bench.setup.simulation import SimulatedFrontEnd, SolvedNetlist
from bench.setup.station import Station
from instruments.wiring import Network

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]

# The ADS1299's data sheet: typical noise by gain, in µV rms, at 250 samples a second.
_ADS1299_NOISE_UV = {1: 1.08, 2: 0.57, 4: 0.31, 6: 0.23, 8: 0.20, 12: 0.16, 24: 0.14}
_ADS1299_RATE_HZ = 250.0
_ADS1299_STEP_UV = 4.5e6 / (2**23 - 1)  # at gain 1
_CYTON_SERIES_OHM = 2200.0
_FOUR_KT = 4 * 1.380649e-23 * 298.15
# How the noise grows with an electrode's |Z| at 31 Hz in Table 3 of O'Sullivan et al. 2019.
_PICKUP_UV_PER_OHM = 4e-6
_SLOWEST_NOISE_HZ = 0.2  # what is slower is scored as drift
_USUAL_NOTCH_Q = 10.0
_CODE_BITS = 24
# Limits follow a design only so far: nothing passes just by being declared as poor as it is.
_GRANTED_STEP_UV = 3.0
_GRANTED_INPUT_F = 1e-9  # a Cyton's, unless [board] declares more
_GRANTED_INPUT_OHM = 10e6
_IFCN_NOISE_UV, _IFCN_BAND_HZ, _IFCN_STEP_UV = 0.5, 100.0, 0.5
# The shipped limits allow at least twice the declared noise power, and so admit the IFCN's.
_ORDINARY_NOISE_UV = 0.36


@dataclass(frozen=True)
class Converter:
    rate_hz: float
    sinc_order: int = 3
    averaged: int = 1
    """How many of its samples the board averages into each one that it sends."""
    noise_uv: float = 0.0
    """Rms in its samples, at the input."""
    noise_corner_hz: float = 0.0
    step_uv: float = 0.0
    """One count, at the input."""
    is_known: bool = True
    """If not, its filter is whichever the samples show, and its noise an ordinary amplifier's."""
    noise_band_hz: float | None = None
    """The width that its noise is spread over, if its own filter does not set that."""

    def gain(self, frequency_hz: Floats) -> Floats:
        turns = frequency_hz / self.rate_hz
        averaging = np.sinc(turns * self.averaged) / np.sinc(turns)
        gain: Floats = np.sinc(turns) ** self.sinc_order * averaging
        return gain

    def bandwidth_hz(self, averaged: int) -> float:
        """The width of the ideal filter that would pass as much white noise."""
        return self.noise_band_hz or self.rate_hz * _noise_share(self.sinc_order, averaged)


@lru_cache
def _noise_share(sinc_order: int, averaged: int) -> float:
    if not sinc_order:
        return 0.5 / averaged
    turns = (np.arange(4000) + 0.5) / 200
    gain = np.sinc(turns) ** (sinc_order - 1) * np.sinc(turns * averaged)
    return float(np.sum(gain**2) / 200)


@dataclass(frozen=True)
class DeclaredBoard:
    board: BoardDevice
    converter: Converter
    input_f: float
    """With that of the cable, where there is one."""
    series_ohm: float = 0.0
    input_ohm: float = np.inf
    stuck_bits: int = 0
    """How many low bits of the codes that it sends the converter has no use for."""
    followed: tuple[Filter, ...] = ()
    """Filters as they were seen to be, in place of the plainest that the declaration allows."""

    @cached_property
    def bandwidth_hz(self) -> float:
        return self.converter.bandwidth_hz(self.converter.averaged)

    def response(self, frequency_hz: ArrayLike, electrode: Network | None = None) -> Phasors:
        """From the divider's output to the samples, without the converter's plain delay."""
        hz = np.asarray(frequency_hz, np.float64)
        return self.passband(hz) * self.unfiltered(hz, electrode)

    def unfiltered(self, frequency_hz: Floats, electrode: Network | None = None) -> Phasors:
        """The converter, and the loading of the electrode."""
        loading = 1 + self._lead_ohm(frequency_hz, electrode) * self._input_s(frequency_hz)
        return np.asarray(self.converter.gain(frequency_hz) / loading)

    def passband(self, frequency_hz: Floats) -> Phasors:
        """The declared filters alone: Butterworth, of the first order unless another is known."""
        filters = {
            kind: Filter(Shape(kind, m.order or 1, q=m.q or _USUAL_NOTCH_Q), m.corner_hz)
            for kind, m in self.meant.items()
        }
        filters |= {one.shape.kind: one for one in self.followed}
        return response_of(tuple(filters.values()), frequency_hz)

    @property
    def meant(self) -> dict[FilterKind, Meant]:
        board, is_design = self.board, self.board.driver == DESIGN
        meant: dict[FilterKind, Meant] = {}
        if board.highpass_hz:
            meant["highpass"] = Meant(board.highpass_hz, board.highpass_order, None, is_design)
        if board.lowpass_hz:
            meant["lowpass"] = Meant(board.lowpass_hz, board.lowpass_order)
        if board.notch_hz:
            meant["notch"] = Meant(board.notch_hz, q=board.notch_q)
        return meant

    def following(self, passband: Passband | None) -> "DeclaredBoard":
        """With what the station leaves open, such as a filter's order, as a channel shows it."""
        if passband is None:
            return self
        converter = self.converter
        if passband.sinc_order is not None:
            converter = replace(converter, sinc_order=passband.sinc_order)
        followed = tuple(c.followed for c in passband.corners.values() if c.followed)
        return replace(self, converter=converter, followed=followed)

    def unused_bits(self, count_uv: float) -> int:
        """How many low bits may never change. A file's codes can be finer than the converter's."""
        if self.converter.is_known or not count_uv > 0:
            return self.stuck_bits
        return max(int(np.log2(1.001 * self.converter.step_uv / count_uv)), 0)

    def noise_uv(self, electrode: Network | None = None) -> float:
        """Rms in the samples: the converter's, the lead's heat, and what an electrode picks up."""
        converter, width_hz = self.converter, self.bandwidth_hz
        flicker_hz = converter.noise_corner_hz * np.log(width_hz / _SLOWEST_NOISE_HZ)
        hz = (np.arange(500) + 0.5) * width_hz / 500
        powers = [
            self._white_uv2_per_hz * (width_hz + flicker_hz),
            converter.step_uv**2 / 12,
            np.mean(self._thermal_uv2_per_hz(hz, electrode)) * width_hz,
            (_PICKUP_UV_PER_OHM * abs(impedance_ohm(electrode or Network(), QUOTED_HZ))) ** 2,
        ]
        return float(np.sqrt(sum(powers)))

    def amplitude_scatter_uv(self, frequency_hz: float, duration_s: float) -> float:
        """The standard deviation of a sine's measured amplitude, with no electrode in the lead."""
        converter = self.converter
        density = (
            self._white_uv2_per_hz * (1 + converter.noise_corner_hz / frequency_hz)
            + converter.step_uv**2 / 12 / (converter.rate_hz / 2)
            + self._thermal_uv2_per_hz(np.array([frequency_hz]), None)[0]
        )
        return float(np.sqrt(density / duration_s))

    @cached_property
    def _white_uv2_per_hz(self) -> float:
        return self.converter.noise_uv**2 / self.converter.bandwidth_hz(1)

    def _thermal_uv2_per_hz(self, hz: Floats, electrode: Network | None) -> Floats:
        """Of the lead as the input sees it, and of the reference's series resistor."""
        lead_ohm = self._lead_ohm(hz, electrode)
        seen_ohm = lead_ohm / (1 + lead_ohm * self._input_s(hz))
        density: Floats = 1e12 * _FOUR_KT * (seen_ohm.real + self.series_ohm)
        return density

    def _lead_ohm(self, hz: Floats, electrode: Network | None) -> Phasors:
        return self.series_ohm + impedance_ohm(electrode or Network(), hz)

    def _input_s(self, hz: Floats) -> Phasors:
        return np.asarray(1 / self.input_ohm + 2j * np.pi * hz * self.input_f)


def declared_board(station: Station, rate_hz: float) -> DeclaredBoard:
    """`rate_hz` is the nominal rate of the samples that the board sent."""
    board = station.required_board
    built = station.simulation.front_end if station.simulation else None
    if design := station.design:
        return _designed(board, design, built.solved if built else None)
    if board.driver.startswith("cyton"):
        return _cyton(board, built)
    return DeclaredBoard(board, _unknown_converter(board, rate_hz), board.assumed_input_f)


def _unknown_converter(board: BoardDevice, rate_hz: float) -> Converter:
    passed_hz = np.pi / 2 * (board.lowpass_hz or np.inf)  # as much as the first order lets through
    band_hz = float(max(min(rate_hz / 2, passed_hz), _IFCN_BAND_HZ))
    return Converter(
        rate_hz,
        sinc_order=0,
        noise_uv=board.noise_uv or _ORDINARY_NOISE_UV * float(np.sqrt(band_hz / _IFCN_BAND_HZ)),
        step_uv=_IFCN_STEP_UV,
        is_known=False,
        noise_band_hz=band_hz,
    )


def input_admittance_s(station: Station, frequency_hz: ArrayLike) -> Phasors:
    """What the board loads an electrode with: a design's as built, another's as declared."""
    s = 2j * np.pi * np.asarray(frequency_hz, np.float64)
    if design := station.design:
        front = design.front_end
        pin_s = 1 / front.input_ohm + s * front.input_f
        return np.asarray(s * design.parts.cable_f + pin_s / (1 + front.series_ohm * pin_s))
    return np.asarray(s * station.required_board.assumed_input_f)


def count_uv(station: Station) -> float:
    """One count of the converter, at the input; NaN if that is not known."""
    board = station.required_board
    if design := station.design:
        return design.step_uv
    return _ADS1299_STEP_UV / board.gain if board.driver.startswith("cyton") else np.nan


def _designed(
    board: BoardDevice, design: DesignedBoard, netlist: SolvedNetlist | None
) -> DeclaredBoard:
    front, parts = design.front_end, design.parts
    converter = Converter(
        parts.rate_hz,
        int(parts.filter[-1]) if parts.filter.startswith("sinc") else 0,
        noise_uv=front.noise_uv,
        noise_corner_hz=parts.noise_corner_hz,
        step_uv=min(design.step_uv, _GRANTED_STEP_UV),
    )
    input_ohm = front.input_ohm
    if netlist:
        # Nobody has declared a netlist's figures, so they count as far as they are sound.
        granted_uv = _IFCN_NOISE_UV * np.sqrt(max(converter.bandwidth_hz(1) / _IFCN_BAND_HZ, 1))
        noise_uv = np.hypot(front.noise_uv, min(netlist.noise_uv, granted_uv))
        converter = replace(converter, noise_uv=float(noise_uv))
        input_ohm = max(input_ohm, _GRANTED_INPUT_OHM)
    input_f = min(design.input_f, max(board.assumed_input_f, _GRANTED_INPUT_F))
    return DeclaredBoard(board, converter, input_f, front.series_ohm, input_ohm)


def _cyton(board: BoardDevice, built: SimulatedFrontEnd | None) -> DeclaredBoard:
    """A simulated one may stand for a prototype, whose figures count if they meet the IFCN's."""
    converter = Converter(
        _ADS1299_RATE_HZ,
        averaged=2 if "daisy" in board.driver else 1,
        noise_uv=_ADS1299_NOISE_UV.get(int(board.gain), 0.0),
        step_uv=_ADS1299_STEP_UV / board.gain,
    )
    if built and _ADS1299_NOISE_UV[24] < built.noise_uv <= _IFCN_NOISE_UV:
        scale = built.noise_uv / _ADS1299_NOISE_UV[24]
        converter = replace(converter, noise_uv=converter.noise_uv * scale)
    unused_bits = _CODE_BITS - built.bits if built else 0
    if converter.step_uv * 2**unused_bits > _IFCN_STEP_UV:
        unused_bits = 0
    converter = replace(converter, step_uv=converter.step_uv * 2**unused_bits)
    return DeclaredBoard(
        board, converter, board.assumed_input_f, _CYTON_SERIES_OHM, stuck_bits=unused_bits
    )
