"""What the Cyton drivers share: the greeting, verified settings and the watch on the stream."""

import re
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from instruments.boards import cyton_commands as commands
from instruments.boards.cyton_commands import DUMP_REGISTERS, END_OF_REPLY, GAINS, INPUTS, Registers
from instruments.boards.cyton_port import CytonPort
from instruments.boards.streaming_board import StreamingBoard
from instruments.interrupts import uninterrupted
from instruments.options import Value, read_options
from instruments.roles import ChannelSetting, Floats, Link, Samples

_DROP_DAISY = "c"
_ACCELEROMETER_MODE, _SET_250_HZ = "/0", "~6"
_DUMP_S = 2.2  # With a Daisy: the firmware pauses 30 ms after 48 lines and 20 ms after 36.
_BOARD_IS_OFF = (
    "the dongle answers but the board does not. Switch the board on (position PC), and check "
    "its battery and that the dongle's switch is at GPIO 6"
)
_REFERENCE_UV = 4.5e6
_GREETING = re.compile(r"OpenBCI V3.*?(?=\$\$\$)", re.S)
_DUMP = re.compile(r"ADS Registers.*\$\$\$", re.S)
_RADIO_SILENT = "Communications timeout"


class Cyton(StreamingBoard, ABC):
    name = "Cyton"
    channel_count = 8

    def __init__(self, link: Link) -> None:
        read_options(self.name, link.options, {})
        super().__init__(link, f"{self.name} at {link.address}")
        self._identity = ""
        self._daisy_fitted = False
        self._chips: list[Registers] = []
        self._settings = [ChannelSetting()] * self.channel_count
        self._verified = False
        self._motion_g = np.zeros((3, 1))

    @property
    def rate_hz(self) -> float:
        return 250.0 / self._chip_count

    @property
    def counter_modulus(self) -> int:
        return 256 // self._chip_count

    def full_scale_uv(self, gain: int) -> float:
        return _REFERENCE_UV / gain

    def describe(self) -> dict[str, Value]:
        described: dict[str, Value] = {"identity": self._identity}
        if self._verified:
            for number, setting in enumerate(self._settings, 1):
                lead_off = ", lead-off" if setting.lead_off else ""
                described[f"channel_{number}"] = f"gain {setting.gain}, {setting.source}{lead_off}"
        return described | commands.summary(self._chips)

    def configure(self, channels: Sequence[ChannelSetting]) -> None:
        self._require_configurable(channels)
        for setting in channels:
            if setting.gain not in GAINS or setting.source not in INPUTS:
                raise self._refusal(
                    f"it has no gain {setting.gain} with source {setting.source!r}. "
                    f"The gains are {GAINS} and the sources {tuple(INPUTS)}"
                )
        self._set(channels)

    def start(self) -> None:
        if self._is_open and not self._verified:
            raise self._refusal("its settings are unknown after a failure. Configure it again")
        self._motion_g = np.zeros((3, 1))
        super().start()

    @abstractmethod
    def _ask(self, batch: Sequence[str]) -> str:
        """Send commands that each have a reply, and give the replies."""

    @property
    def _chip_count(self) -> int:
        return self.channel_count // 8

    def _reset(self, port: CytonPort) -> None:
        """Stop a stream left running, check the identity and read the default registers."""
        greeting = self._greet(port)
        self._identity = "; ".join(filter(None, map(str.strip, greeting.splitlines())))
        self._daisy_fitted = "On Daisy" in greeting
        if self._chip_count == 2 and not self._daisy_fitted:
            raise self._error("it finds no Daisy. Seat the module, or use the 8-channel driver")
        if any(int(chip, 16) != 0x3E for chip in re.findall(r"ADS1299 .*0x([0-9A-F]+)", greeting)):
            raise self._error(f"an ADS1299 does not answer ({self._identity}). Check the battery")
        self._converse(port, [_ACCELEROMETER_MODE])  # The mode and the rate outlast a reset.
        self._converse(port, ["d"])
        self._read_registers(self._converse(port, [DUMP_REGISTERS]))
        if not commands.runs_at_250_hz(self._chips[0]):
            # Left to `b`, the change of rate would wipe the settings after they were verified.
            self._converse(port, [_SET_250_HZ])
            self._greet(port)  # Only a reset sets the lead-off current's frequency again.
            self._read_registers(self._converse(port, [DUMP_REGISTERS]))
            if not commands.runs_at_250_hz(self._chips[0]):
                raise self._error("it does not go back to 250 Hz. Switch it off and on")
        self._verified = True

    def _set_defaults(self) -> None:
        if self._daisy_fitted and self._chip_count == 1:
            self._ask([_DROP_DAISY])  # Left attached, it would take every other packet.
        self._set([ChannelSetting()] * self.channel_count)

    def _halt(self, port: CytonPort) -> None:
        """`s` has no reply, but once the registers have come no packet is still under way."""
        reply = self._exchange(port, f"s{DUMP_REGISTERS}", lambda t: bool(_DUMP.search(t)), 0.5)
        if not _DUMP.search(reply):
            raise self._error("it did not confirm the end of the stream. Check that it is on")

    def _greet(self, port: CytonPort) -> str:
        # Packets still under way come before the greeting, so reading up to it drains them.
        # A command that the last user left half sent swallows the first attempt.
        for _attempt in range(2):
            self._tell(port, "s")
            time.sleep(0.02)
            reply = self._exchange(port, "v", lambda text: bool(_GREETING.search(text)), 0.5)
            if greeting := _GREETING.search(reply):
                return greeting[0]
        raise self._error(
            "no Cyton answers there. Check that the dongle is plugged in at this port, "
            "and that the board is on"
        )

    def _converse(self, port: CytonPort, batch: Sequence[str]) -> str:
        port.take()  # What came too late for an earlier command.
        return self._exchange(port, "".join(batch), lambda t: t.count(END_OF_REPLY) >= len(batch))

    def _exchange(
        self, port: CytonPort, sent: str, is_whole: Callable[[str], bool], patience: float = 1.0
    ) -> str:
        with uninterrupted():
            self._tell(port, sent)
            reply = port.read_until(
                lambda text: is_whole(text) or _RADIO_SILENT in text,
                self._link.timeout_s * patience + _DUMP_S * sent.count(DUMP_REGISTERS),
            )
            return self._heard(reply)

    def _tell(self, port: CytonPort, sent: str) -> None:
        self._note(f"> {sent}")
        port.write(sent)

    def _heard(self, reply: str) -> str:
        text = " ".join(re.sub(r"[^ -~\s]", "", reply[-4096:]).split())
        self._note(f"< {text}")
        if _RADIO_SILENT in reply:
            raise self._error(_BOARD_IS_OFF)
        return reply

    def _set(self, channels: Sequence[ChannelSetting]) -> None:
        if not self._verified:
            self._read_registers(self._ask([DUMP_REGISTERS]))
        self._verified = False
        if needed := commands.commands_to_reach(channels, self._chips):
            reply = "".join(map(self._ask, commands.batches([*needed, DUMP_REGISTERS])))
            if failure := re.search(r"Failure[^$]*", reply):
                raise self._error(f"it refused a setting ({failure[0]}). Switch it off and on")
            self._read_registers(reply)
            if left := commands.commands_to_reach(channels, self._chips):
                raise self._error(
                    f"its registers show that {' '.join(left)} did not take effect. "
                    "Switch it off and on"
                )
        self._settings, self._verified = list(channels), True

    def _read_registers(self, reply: str) -> None:
        chips = commands.parse_registers(reply)[: self._chip_count]
        if len(chips) < self._chip_count:
            raise self._error(
                "its registers did not arrive whole. Bring the dongle closer to the board"
            )
        self._chips = chips

    def _samples(self, microvolts: Floats, packet_numbers: ArrayLike, motion_g: Floats) -> Samples:
        """With the counter stepping by one, and each motion reading held until the next."""
        readings = np.hstack([self._motion_g, motion_g])
        latest = np.maximum.accumulate(np.arange(readings.shape[1]) * readings.any(axis=0))
        held = readings[:, latest]
        self._motion_g = held[:, -1:]
        counter = np.asarray(packet_numbers).astype(np.int64) // self._chip_count
        return Samples(microvolts, counter, held[:, 1:])
