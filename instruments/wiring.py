"""What a procedure can ask the fixture to connect."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = ["MeterLoad", "Network", "Relay", "Wiring"]

Switched = Literal["direct", "common-mode", "short", "open", "battery", "series", "mains-cable"]


@dataclass(frozen=True)
class Network:
    """Rm + (Re ∥ Ce) + (Re2 ∥ Ce2). An arc whose resistance is 0 is not there.

    Z = Rm + Re / (1 + Re·Ce·(jω)^alpha) + Re2 / (1 + Re2·Ce2·jω). With alpha below 1, Ce is a
    constant-phase element and `ce_f` is its Q.
    """

    rm_ohm: float = 0.0
    re_ohm: float = 0.0
    ce_f: float = 0.0
    alpha: float = 1.0
    re2_ohm: float = 0.0
    ce2_f: float = 0.0

    @property
    def has_constant_phase(self) -> bool:
        return self.alpha != 1 and self.re_ohm > 0 and self.ce_f > 0

    def impedance_ohm(self, frequency_hz: ArrayLike) -> NDArray[np.complex128]:
        """Complex, in the shape of `frequency_hz`: `abs()` of it is |Z|, and `.real` is R."""
        j_omega = 2j * np.pi * np.asarray(frequency_hz, dtype=np.float64)
        first = self.re_ohm / (1 + self.re_ohm * self.ce_f * j_omega**self.alpha)
        second = self.re2_ohm / (1 + self.re2_ohm * self.ce2_f * j_omega)
        return np.asarray(self.rm_ohm + first + second, dtype=np.complex128)


@dataclass(frozen=True)
class Wiring:
    """How the board is connected. The default is the station as its file describes it.

    Routes: `stages` goes through the divider, the cloth and the electrode models; `direct` takes
    the divider straight to the inputs; `common-mode` takes the undivided generator to the inputs
    and the reference together. Channels count from 1.
    """

    route: Literal["stages", "direct", "common-mode"] = "stages"
    driven: tuple[int, ...] | None = None
    """The channels that get the signal (None: all). The others are shorted to the reference."""
    series: Mapping[int, Network] = field(default_factory=dict)
    """Networks in single leads, each in place of that channel's electrode model."""
    open_leads: tuple[int, ...] = ()
    offset_v: float = 0.0
    """A battery in series with every driven lead."""
    mains_cable: bool = False
    """A mains cable lies along the leads, so that they pick up what leads on a person do."""
    mains_factor: float = 1.0
    """Amplitude of the room's mains field, against its usual one."""
    movement: bool = False
    """The leads and the board are being moved about."""


@dataclass(frozen=True)
class Relay:
    """What one relay changes while it is energised. At rest, all give the station's own wiring."""

    number: int
    """As its board counts, from 0."""
    switches: Switched
    channels: tuple[int, ...] = ()
    """Those that it shorts to the reference, opens, or puts `network` in the leads of."""
    offset_v: float = 0.0
    network: Network = Network()


@dataclass(frozen=True)
class MeterLoad:
    """What is between the LCR meter's terminals."""

    kind: Literal["open", "short", "electrodes"]
    label: str = ""
    """Names the electrode pair to the operator."""
    nominal: Network | None = None
    """The pair's expected impedance where known; a simulated fixture connects this."""
