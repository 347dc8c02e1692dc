"""The Cyton's text commands, and the ADS1299 registers that show whether they took effect."""

import re
from collections.abc import Iterator, Mapping, Sequence

from instruments.roles import ChannelSetting

GAINS = (1, 2, 4, 6, 8, 12, 24)
INPUTS = {"electrode": 0, "shorted": 1, "test": 5}
END_OF_REPLY = "$$$"
DUMP_REGISTERS = "?"

_CHANNEL_LETTERS = "12345678QWERTYUI"
_SLOW_TEST_SIGNAL = "-"
_BATCH_BYTES = 160  # A third of the radio's buffer.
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


def channel_command(index: int, setting: ChannelSetting) -> str:
    """On, in the bias, against SRB2 and not SRB1."""
    return f"x{_CHANNEL_LETTERS[index]}0{GAINS.index(setting.gain)}{INPUTS[setting.source]}110X"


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
            commands.append(channel_command(index, setting))
        # SRB2 joins the P inputs as the reference, so the electrode is on N.
        if (chip[_LOFF_SENSP] >> bit & 1, chip[_LOFF_SENSN] >> bit & 1) != (0, setting.lead_off):
            commands.append(f"z{letter}0{setting.lead_off:d}Z")
    return commands


def batches(commands: Sequence[str]) -> Iterator[list[str]]:
    """The commands in as few groups as the radio can safely take."""
    batch: list[str] = []
    for command in commands:
        if len("".join(batch) + command) > _BATCH_BYTES:
            yield batch
            batch = []
        batch.append(command)
    yield batch


def summary(chips: Sequence[Registers]) -> dict[str, str]:
    """Each converter's registers in hexadecimal, as address=value."""
    return {
        f"{name}_registers": " ".join(f"{at:02X}={value:02X}" for at, value in sorted(chip.items()))
        for name, chip in zip(("board", "daisy"), chips, strict=False)
    }
