"""The Cyton's text commands, and the ADS1299 registers that show whether they took effect."""

import re
from collections.abc import Mapping, Sequence

from instruments.boards.cyton_dialogue import Request
from instruments.roles import ChannelSetting

GAINS = (1, 2, 4, 6, 8, 12, 24)
INPUTS = {"electrode": 0, "shorted": 1, "test": 5}

START, STOP = "b", "s"
# Packets still under way come before the greeting, so reading up to it drains them.
RESET = Request(f"{STOP}v", r"OpenBCI V3[^$]*\$\$\$", work_s=1.5)
# Of the commands that are answered only at rest, switching time stamps off is the quickest.
CONFIRM_REST = Request(f"{STOP}>", r"Time stamp OFF\$\$\$")
# With a Daisy: the firmware pauses 30 ms after 48 lines and 20 ms after 36.
DUMP_REGISTERS = Request("?", r"Registers.*\$\$\$", work_s=2.2)
ACCELEROMETER_MODE = Request("/0")
DEFAULTS = Request("d")
SET_250_HZ = Request("~6", work_s=1.0)
DROP_DAISY = Request("c")

_CHANNEL_LETTERS = "12345678QWERTYUI"
_SLOW_TEST_SIGNAL = "-"
_CONFIG1, _CONFIG2, _CH1SET = 0x01, 0x02, 0x05
_LOFF_SENSP, _LOFF_SENSN, _MISC1 = 0x0F, 0x10, 0x15
_RATE_BITS, _RATE_250_HZ = 0x07, 0x06
_SRB2_BIT, _SRB1_BIT = 0x08, 0x20
_TEST_SIGNAL_BITS, _INTERNAL_SLOW_1X = 0x17, 0x10
_REGISTER_LINE = re.compile(
    r"^\s*\w+, (?:0x)?([0-9A-F]{1,2}), (?:0x)?([0-9A-F]{1,2}),", re.M | re.I
)

Registers = Mapping[int, int]
"""One converter's values, by address."""


def parse_registers(reply: str) -> list[Registers]:
    """The complete register tables in a reply to `?`: the board's, then the Daisy's."""
    tables: list[Registers] = []
    for section in reply.split("ADS Registers")[1:]:
        # The accelerometer's table, which follows, uses some of the same addresses.
        lines = _REGISTER_LINE.findall(re.split("Registers|LIS3DH", section)[0])
        table = {int(address, 16): int(value, 16) for address, value in reversed(lines)}
        if table.keys() >= set(range(_CONFIG1, _MISC1 + 1)):
            tables.append(table)
    return tables


def runs_at_250_hz(chip: Registers) -> bool:
    return chip[_CONFIG1] & _RATE_BITS == _RATE_250_HZ


def _channel_command(index: int, setting: ChannelSetting) -> str:
    """On, in the bias, against SRB2 and not SRB1."""
    return f"x{_CHANNEL_LETTERS[index]}0{GAINS.index(setting.gain)}{INPUTS[setting.source]}110X"


def gain_set_by(command: str) -> tuple[int, int] | None:
    """The index of the channel and its gain, if this is a channel's command."""
    if not command.startswith("x"):
        return None
    return _CHANNEL_LETTERS.index(command[1]), GAINS[int(command[3])]


def commands_to_reach(settings: Sequence[ChannelSetting], chips: Sequence[Registers]) -> list[str]:
    """What must be sent to get from these registers to these settings. Nothing: they agree."""
    tested = {index // 8 for index, setting in enumerate(settings) if setting.source == "test"}
    new_signal = any(chips[n][_CONFIG2] & _TEST_SIGNAL_BITS != _INTERNAL_SLOW_1X for n in tested)
    # This also switches every channel to the test signal, so all are then set again.
    commands = [_SLOW_TEST_SIGNAL] if new_signal else []
    for index, setting in enumerate(settings):
        chip, bit, letter = chips[index // 8], index % 8, _CHANNEL_LETTERS[index]
        gain, source = GAINS.index(setting.gain), INPUTS[setting.source]
        is_set = chip[_CH1SET + bit] == gain << 4 | _SRB2_BIT | source
        if new_signal or not is_set or chip[_MISC1] & _SRB1_BIT:
            commands.append(_channel_command(index, setting))
        # SRB2 joins the P inputs as the reference, so the electrode is on N.
        if (chip[_LOFF_SENSP] >> bit & 1, chip[_LOFF_SENSN] >> bit & 1) != (0, setting.lead_off):
            commands.append(f"z{letter}0{setting.lead_off:d}Z")
    return commands


def summary(chips: Sequence[Registers]) -> dict[str, str]:
    """Each converter's registers in hexadecimal, as address=value."""
    return {
        f"{name}_registers": " ".join(f"{at:02X}={value:02X}" for at, value in sorted(chip.items()))
        for name, chip in zip(("board", "daisy"), chips, strict=False)
    }
