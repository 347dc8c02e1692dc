"""The Cyton's firmware and dongle: single-character commands, and replies that end in $$$."""

import re
from dataclasses import replace
from typing import Any

from instruments.sim.devices.polling import DongleBuffer, relayed
from instruments.sim.devices.radio import Radio
from instruments.sim.faults import planted
from instruments.sim.physics import ads1299
from instruments.sim.physics.ads1299 import Calibration, Channel, Settings
from instruments.sim.physics.converter import Converter
from instruments.sim.spec import BenchSpec

_FIRMWARE = "v3.1.2"
_CHANNEL_NAMES = "12345678QWERTYUI"
_OFF_KEYS = "12345678qwertyui"
_ON_KEYS = "!@#$%^&*QWERTYUI"
_CALIBRATIONS = {
    "-": Calibration(1, "slow"),
    "=": Calibration(1, "fast"),
    "[": Calibration(2, "slow"),
    "]": Calibration(2, "fast"),
    "p": Calibration(2, "dc"),
}
_LENGTHS = {"x": 9, "z": 5, "\xf0": 2, "~": 2, "/": 2, "`": 2}
_RADIO_BUFFER = 31 * 16
_COMMAND_TIMEOUT_S = 1.0
_IN_FLIGHT_S = 0.25


class Cyton:
    def __init__(self, spec: BenchSpec, converter: Converter) -> None:
        self.radio = Radio(spec, converter)
        self._spec = spec
        self._converter = converter
        self._powered = not planted(spec, "board-off")
        self._buffer = DongleBuffer()
        self._command = ""
        self._command_s = 0.0
        self._calibrated = False
        if self._powered and planted(spec, "board-streaming"):
            self.radio.start(-_IN_FLIGHT_S)

    def receive(self, data: bytes, now_s: float) -> bytes:
        """What the dongle gives back for one write, after the packets that were due."""
        sent = self.radio.packets_due(now_s)
        if len(data) > _RADIO_BUFFER:
            return sent + b"Failure: Input too large!$$$"
        if self._buffer.wipes(now_s):
            return sent
        was_streaming = self.radio.streaming
        replies = [f"{reply}$$$" for reply in self._obey_all(data, now_s) if reply]
        if not self._powered:
            return sent + "".join(dict.fromkeys(replies)).encode()
        if not replies:
            self._buffer.hold(now_s, was_streaming)
        return sent + relayed(replies).encode()

    def _obey_all(self, data: bytes, now_s: float) -> list[str]:
        replies = []
        if self._command and now_s - self._command_s > _COMMAND_TIMEOUT_S:
            self._command = ""
            replies.append(self._idle("Timeout processing multi byte message"))
        for character in data.decode("latin-1"):
            if not self._command:
                self._command_s = now_s
            self._command += character
            if len(self._command) == _LENGTHS.get(self._command[0], 1):
                command, self._command = self._command, ""
                replies.append(self._obey(command, now_s))
        return replies

    def _obey(self, command: str, now_s: float) -> str:
        if command == "\xf0\x07":
            return "Success: System is Up" if self._powered else "Failure: System is Down"
        if not self._powered:
            return "Failure: Communications timeout - Device failed to poll Host"
        if (reply := self._configure(command)) is not None:
            if self.radio.streaming:
                self.radio.start(now_s)
            return self._idle(reply)
        match command:
            case "b" if not self.radio.streaming:
                self.radio.start(now_s)
            case "s":
                self.radio.streaming = False
            case "v":
                return self._reset()
            case "V":
                return _FIRMWARE
            case ">":
                return self._idle("Time stamp OFF")
            case "D":
                return self._idle("060110")
            case "?":
                return self._idle(self._register_dump())
            case "c" if self.radio.daisy:
                self.radio.daisy = False
                return self._idle("daisy removed")
            case "C":
                return self._idle(self._attach_daisy())
            case _ if command[0] == "~":
                return self._idle("Success: Sample rate is 250Hz")
        return ""

    def _idle(self, reply: str) -> str:
        return "" if self.radio.streaming else reply

    def _configure(self, command: str) -> str | None:
        """The reply, if the command is one that writes to the converter."""
        if command[0] in "xz":
            return self._set_channel(command)
        if command == "/0":
            return "Success: default"
        if command == "d":
            self._update(channels=(Channel(),) * self._spec.channel_count, srb1=False)
            return "updating channel settings to default"
        if command == "0" or command in _CALIBRATIONS:
            self._calibrated = True
            self._update(calibration=_CALIBRATIONS.get(command, self._settings.calibration))
            source = ads1299.SHORTED_INPUT if command == "0" else ads1299.TEST_INPUT
            for index in range(self._spec.channel_count):
                self._change(index, source=source)
            return "Success: Configured internal test signal."
        for keys, off in ((_OFF_KEYS, True), (_ON_KEYS, False)):
            if command in keys:
                self._change(keys.index(command), off=off)
                return ""
        return None

    def _set_channel(self, command: str) -> str:
        if command[-1] != command[0].upper():
            early = command[0].upper() in command
            return f"Failure: too {'few' if early else 'many'} chars"
        if not re.fullmatch(r"x.[01][0-6][0-7][01]{3}X|z.[01]{2}Z", command):
            return "Failure: invalid setting"
        if (index := _CHANNEL_NAMES.find(command[1])) < 0:
            return "Failure: invalid channel"
        digits = [int(digit) for digit in command[2:-1]]
        if command[0] == "z":
            self._change(index, lead_off_p=bool(digits[0]), lead_off_n=bool(digits[1]))
            return f"Success: Lead off set for {index + 1}"
        off, gain, source, bias, srb2, srb1 = digits
        self._change(index, off=bool(off), gain=ads1299.GAINS[gain], source=source)
        self._change(index, bias=bool(bias), srb2=bool(srb2))
        self._update(srb1=bool(srb1))
        return f"Success: Channel set for {index + 1}"

    @property
    def _settings(self) -> Settings:
        return self._converter.settings

    def _update(self, **changes: Any) -> None:
        self._converter.settings = replace(self._settings, **changes)

    def _change(self, index: int, **changes: Any) -> None:
        channels = list(self._settings.channels)
        if index < (16 if self.radio.daisy else 8):
            channels[index] = replace(channels[index], **changes)
        self._update(channels=tuple(channels))

    def _reset(self) -> str:
        self.radio.streaming = self._calibrated = False
        self.radio.daisy = self._spec.daisy
        self._converter.settings = Settings((Channel(),) * self._spec.channel_count)
        daisy = "On Daisy ADS1299 Device ID: 0x3E\n" if self._spec.daisy else ""
        return (
            "OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n"
            f"{daisy}LIS3DH Device ID: 0x33\nFirmware: {_FIRMWARE}\n"
        )

    def _attach_daisy(self) -> str:
        if not self._spec.daisy:
            return "no daisy to attach!8"
        was_attached, self.radio.daisy = self.radio.daisy, True
        return "16" if was_attached else "daisy attached16"

    def _register_dump(self) -> str:
        lines = []
        for chip, title in enumerate(("Board", "Daisy") if self.radio.daisy else ("Board",)):
            lines += ["", f"{title} ADS Registers"]
            for address, (name, value) in enumerate(self._registers(chip).items()):
                lines.append(f"{name}, {address:02X}, {value:02X}, {', '.join(f'{value:08b}')}")
        return "\r\n".join([*lines, "", "LIS3DH Registers", "0x07 00", "0x0F 33", "0x20 08", ""])

    def _registers(self, chip: int) -> dict[str, int]:
        channels = self._settings.channels[8 * chip : 8 * chip + 8]
        test = self._settings.calibration
        pace = {"slow": 0, "fast": 1, "dc": 3}[test.pace]

        def bits(flag: str) -> int:
            return sum(getattr(channel, flag) << bit for bit, channel in enumerate(channels))

        return {
            "ADS_ID": 0x3E,
            "CONFIG1": 0xB6 if self.radio.daisy and not chip else 0x96,
            "CONFIG2": 0xC0 | self._calibrated << 4 | (test.size - 1) << 2 | pace,
            "CONFIG3": 0xEC,
            "LOFF": 0x02,
            **{f"CH{number}SET": channel.register for number, channel in enumerate(channels, 1)},
            **dict.fromkeys(("BIAS_SENSP", "BIAS_SENSN"), bits("bias")),
            "LOFF_SENSP": bits("lead_off_p"),
            "LOFF_SENSN": bits("lead_off_n"),
            **dict.fromkeys(("LOFF_FLIP", "LOFF_STATP", "LOFF_STATN"), 0),
            "GPIO": 0x0F,
            "MISC1": self._settings.srb1 << 5,
            **dict.fromkeys(("MISC2", "CONFIG4"), 0),
        }
