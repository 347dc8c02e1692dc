"""What the Cyton drivers share: the greeting, verified settings and the watch on the stream."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from instruments.boards import cyton_commands as commands
from instruments.boards.cyton_commands import GAINS, INPUTS, Registers
from instruments.boards.cyton_dialogue import ATTEMPTS, Channel, Dialogue, Request
from instruments.boards.streaming_board import StreamingBoard
from instruments.options import Value, read_options
from instruments.roles import ChannelSetting, Floats, Link, Samples

_REFERENCE_UV = 4.5e6
_CONVERSION_S = 1 / 250


class Cyton(StreamingBoard, ABC):
    name = "Cyton"
    channel_count = 8

    def __init__(self, link: Link) -> None:
        read_options(self.name, link.options, {})
        super().__init__(link, f"{self.name} at {link.address}")
        self._dialogue = Dialogue(link, self._note, self._error)
        self._identity = ""
        self._daisy_fitted = False
        self._chips: list[Registers] = []
        self._settings = [ChannelSetting()] * self.channel_count
        self._verified = False
        self._motion_g = np.zeros((3, 1))
        self._awaits_first_sample = False

    @property
    def rate_hz(self) -> float:
        return 250.0 / self._chip_count

    @property
    def counter_modulus(self) -> int:
        return 256 // self._chip_count

    @property
    def skew_s(self) -> tuple[float, ...]:
        """Board and Daisy take turns on the radio, so the Daisy's half is one conversion older."""
        return (0.0,) * 8 + (-_CONVERSION_S,) * (self.channel_count - 8)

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
        self._require_idle()
        self._motion_g = np.zeros((3, 1))
        self._awaits_first_sample = True
        super().start()

    @property
    @abstractmethod
    def _channel(self) -> Channel:
        """What carries the commands now."""

    @property
    def _chip_count(self) -> int:
        return self.channel_count // 8

    def _ask(self, request: Request) -> str | None:
        return self._dialogue.ask(self._channel, request)

    def _reset(self) -> None:
        """Stop a stream left running, check the identity and read the default registers."""
        greeting = self._greet()
        self._identity = "; ".join(filter(None, map(str.strip, greeting.splitlines())))
        self._daisy_fitted = "On Daisy" in greeting
        if self._chip_count == 2 and not self._daisy_fitted:
            raise self._error("it finds no Daisy. Seat the module, or use the 8-channel driver")
        if any(int(chip, 16) != 0x3E for chip in re.findall(r"ADS1299 .*0x([0-9A-F]+)", greeting)):
            raise self._error(f"an ADS1299 does not answer ({self._identity}). Check the battery")
        # The mode, time stamps and the rate outlast a reset.
        self._ask(commands.ACCELEROMETER_MODE)
        self._confirm_rest()
        self._ask(commands.DEFAULTS)
        self._read_registers()
        if not commands.runs_at_250_hz(self._chips[0]):
            # Left to `b`, the change of rate would wipe the settings after they were verified.
            self._ask(commands.SET_250_HZ)
            self._greet()  # Only a reset sets the lead-off current's frequency again.
            self._read_registers()
            if not commands.runs_at_250_hz(self._chips[0]):
                raise self._error("it does not go back to 250 Hz. Switch it off and on")
        self._verified = True

    def _set_defaults(self) -> None:
        if self._daisy_fitted and self._chip_count == 1:
            # Left attached, it would take every other packet. Only the first request is answered.
            answered = self._ask(commands.DROP_DAISY) is not None
            if not answered and "Daisy" in (self._ask(commands.DUMP_REGISTERS) or "Daisy"):
                raise self._error("it does not let go of its Daisy. Switch it off and on")
        self._set([ChannelSetting()] * self.channel_count)

    def _confirm_rest(self) -> None:
        """`s` has no reply, but once this one has come no packet is still under way."""
        if self._ask(commands.CONFIRM_REST) is None:
            raise self._error("it did not confirm the end of the stream. Check that it is on")

    def _greet(self) -> str:
        reply = self._ask(commands.RESET)
        if reply is None:
            raise self._error(
                "no Cyton answers there. Check that the dongle is plugged in at this port, "
                "and that the board is on"
            )
        return reply[reply.rindex("OpenBCI V3") :].partition("$$$")[0]

    def _set(self, channels: Sequence[ChannelSetting]) -> None:
        if not self._verified:
            self._read_registers()
        self._verified = False
        rounds = 0
        while needed := commands.commands_to_reach(channels, self._chips):
            if rounds == ATTEMPTS:
                raise self._error(
                    f"its registers show that {' '.join(needed)} did not take effect. "
                    "Switch it off and on"
                )
            for command in needed:
                self._apply(command)
            self._read_registers()
            rounds += 1
        self._settings, self._verified = list(channels), True

    def _apply(self, command: str) -> None:
        reply = self._ask(Request(command))
        if reply is None:
            raise self._error(f"it did not answer {command}. Bring the dongle closer to the board")
        if failure := re.search(r"Failure[^$]*", reply):
            raise self._error(f"it refused a setting ({failure[0]}). Switch it off and on")

    def _read_registers(self) -> None:
        for _attempt in range(ATTEMPTS):
            reply = self._ask(commands.DUMP_REGISTERS)
            if reply is None:
                break
            chips = commands.parse_registers(reply)[: self._chip_count]
            if len(chips) == self._chip_count:
                self._chips = chips
                return
        raise self._error(
            "its registers did not arrive whole. Bring the dongle closer to the board"
        )

    def _samples(self, microvolts: Floats, packet_numbers: ArrayLike, motion_g: Floats) -> Samples:
        """With the counter stepping by one, and each motion reading held until the next."""
        readings = np.hstack([self._motion_g, motion_g])
        latest = np.maximum.accumulate(np.arange(readings.shape[1]) * readings.any(axis=0))
        held = readings[:, latest]
        self._motion_g = held[:, -1:]
        counter = np.asarray(packet_numbers).astype(np.int64) // self._chip_count
        first = 0
        if self._awaits_first_sample and counter.size:
            self._awaits_first_sample = False
            if self._chip_count == 2 and counter[0] == 0:
                first = 1  # The Daisy's half is averaged with the end of the stream before.
        return Samples(microvolts[:, first:], counter[first:], held[:, 1 + first :])
