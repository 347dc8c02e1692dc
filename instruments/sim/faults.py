"""The faults that can be planted, and how they are written: `NAME[:key=value,...]`."""

import difflib
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from instruments.errors import SettingError
from instruments.sim.spec import BenchSpec, Fault

_INSTRUMENTS = ("generator", "scope", "lcr")
_CHANNEL_KEYS = ("channel", "with", "into")
_WHOLE_KEYS = (*_CHANNEL_KEYS, "bits", "burst", "count", "change", "times")
_RANGES = {
    **dict.fromkeys(_CHANNEL_KEYS, (1, 256)),
    "percent": (-100, 1000),
    "uv": (0, 1e6),
    "factor": (1e-3, 1e6),
    "db": (-200, 0),
    "hz": (1, 1e6),
    "bits": (1, 23),
    "ppm": (-1e5, 1e5),
    "burst": (0, 1e9),
    "at": (0, 1e9),
    **dict.fromkeys(("count", "change", "times"), (1, 1e9)),
    "seconds": (0, 3600),
}
_SHARES = ("packet-loss", "corrupt-packets", "distortion")


@dataclass(frozen=True)
class FaultKind:
    keys: Mapping[str, float | str | None]
    """Each key's default, or None where it must be given."""
    description: str

    @property
    def usage(self) -> str:
        """Such as `channel=N, percent=2`."""
        return ", ".join(f"{key}={'N' if v is None else v}" for key, v in self.keys.items())


_WHEN = {"at": 0, "count": 1}
FAULTS: Mapping[str, FaultKind] = {
    "gain": FaultKind({"channel": None, "percent": 2}, "The channel's gain is off"),
    "polarity": FaultKind({"channel": None}, "The channel is inverted"),
    "swap": FaultKind({"channel": None, "with": None}, "Two channels' inputs are exchanged"),
    "dead": FaultKind({"channel": None}, "The channel gives converter noise and no signal"),
    "railed": FaultKind({"channel": None}, "The channel is stuck at negative full scale"),
    "noise": FaultKind({"channel": None, "uv": 1}, "White noise is added, in µV rms"),
    "contact": FaultKind({"channel": None, "factor": 3}, "The electrode's impedance is multiplied"),
    "crosstalk": FaultKind(
        {"channel": None, "into": None, "db": -40}, "One channel's input leaks into another"
    ),
    "lowpass": FaultKind({"channel": None, "hz": 30}, "The channel has a first-order low-pass"),
    "highpass": FaultKind({"channel": None, "hz": 2}, "The channel has a first-order high-pass"),
    "resolution": FaultKind({"channel": None, "bits": 6}, "The channel's low bits are stuck at 0"),
    "distortion": FaultKind(
        {"channel": None, "percent": 1}, "A second harmonic, as a share of a 100 µV peak sine"
    ),
    "clock": FaultKind({"ppm": 5000}, "The board's clock error grows by this much"),
    "packet-loss": FaultKind(
        {"percent": 1, "burst": 0, "at": 20},
        "Packets are lost at random, or in one burst after `at` seconds of streaming",
    ),
    "divider": FaultKind({"percent": 5}, "The divider's output is too high by this much"),
    "not-rewired": FaultKind(
        {"change": "all", "times": "all"},
        "The fixture reports a change of the wiring that it did not make: every one or the nth, "
        "and however often it is asked or the first few times",
    ),
    "late-reply": FaultKind(
        {"instrument": "generator", **_WHEN, "seconds": 8},
        "A reply waits for the next message, or for this many real seconds",
    ),
    "dropped-connection": FaultKind(
        {"instrument": "generator", **_WHEN}, "The instrument hangs up on a message"
    ),
    "truncated-block": FaultKind(
        {"instrument": "scope", **_WHEN}, "Half of a record, a reading or an upload is lost"
    ),
    "instrument-error": FaultKind(
        {"instrument": "generator", **_WHEN}, "A setting is refused with a device error"
    ),
    "stale-settings": FaultKind({}, "The last user left every instrument in an awkward state"),
    "generator-level": FaultKind({"percent": 1}, "The generator's output is too high by this much"),
    "generator-loops": FaultKind({}, "The generator plays over and over, with no trigger"),
    "generator-repeats": FaultKind({}, "Once triggered, the generator plays over and over"),
    "generator-waits": FaultKind({}, "The generator ignores its trigger"),
    "generator-stops": FaultKind({"seconds": 10}, "The generator plays no longer than this"),
    "board-off": FaultKind({}, "The dongle is plugged in but the board is off"),
    "board-streaming": FaultKind({}, "The board was left streaming"),
    "board-unplugged": FaultKind({"at": 20}, "The dongle is pulled out for good"),
    "corrupt-packets": FaultKind({"percent": 1}, "Packets arrive garbled, with a wrong end byte"),
    "meter-overload": FaultKind(_WHEN, "The LCR meter reports readings as overloads"),
}


def parse_fault(text: str) -> Fault:
    """Read `gain:channel=3,percent=2`, filling in the defaults."""
    name, _, rest = (part.strip() for part in text.partition(":"))
    values: dict[str, float | str] = {}
    for item in filter(str.strip, rest.split(",")):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals:
            raise SettingError(f"Fault {name}: write {key!r} as key=value.")
        if key in values:
            raise SettingError(f"Fault {name}: {key} is given twice; repeat the fault instead.")
        values[key] = value
    epochs = _epochs(name, str(values.pop("epochs"))) if "epochs" in values else ()
    return _completed(Fault(name, values, epochs))


def checked(fault: Fault, spec: BenchSpec) -> Fault:
    """The fault with its defaults, once it is known to fit this bench."""
    fault = _completed(fault)
    for key in _CHANNEL_KEYS:
        value = fault.values.get(key, "all")
        if value != "all" and int(value) > spec.channel_count:
            raise SettingError(
                f"Fault {fault.name}: {key}={value}, but the board has channels 1 to "
                f"{spec.channel_count}."
            )
    if fault.name == "contact":
        fitted = [number for number, lead in spec.leads.items() if lead.electrode is not None]
        channel = fault.values["channel"]
        if not fitted or channel not in ("all", *fitted):
            choices = ", ".join(map(str, sorted(fitted))) or "none"
            raise SettingError(
                f"Fault contact: channel {channel} has no electrode. Channels with one: {choices}."
            )
    return fault


def planted(spec: BenchSpec, name: str, channel: int | None = None) -> list[dict[str, float]]:
    """The numbers of each steady fault of that name, on that channel if one is given."""
    return [
        {key: value for key, value in fault.values.items() if not isinstance(value, str)}
        for fault in spec.faults
        if fault.name == name
        and not fault.epochs
        and (channel is None or fault.values["channel"] in (channel, "all"))
    ]


class Mishaps:
    """The faults of one instrument that strike `count` times from bench time `at` on."""

    def __init__(self, spec: BenchSpec, instrument: str) -> None:
        self._faults = [
            fault
            for fault in spec.faults
            if "count" in fault.values and fault.values.get("instrument", "lcr") == instrument
        ]
        self._left = [int(fault.values["count"]) for fault in self._faults]

    def strike(self, name: str, now_s: float) -> Fault | None:
        for index, fault in enumerate(self._faults):
            if fault.name == name and self._left[index] and now_s >= float(fault.values["at"]):
                self._left[index] -= 1
                return fault
        return None


def _completed(fault: Fault) -> Fault:
    name = fault.name
    if name not in FAULTS:
        raise SettingError(f"There is no fault {name!r}. {_suggestion(name, FAULTS)}")
    keys = FAULTS[name].keys
    for key in fault.values:
        if key not in keys:
            hint = _suggestion(key, keys) if keys else "It takes none."
            raise SettingError(f"Fault {name} has no key {key!r}. {hint}")
    if fault.epochs and "channel" not in keys and name != "divider":
        raise SettingError(f"Fault {name} takes no epochs: only a channel's or the divider's does.")
    given = {**keys, **fault.values}
    if "burst" in fault.values and "percent" not in fault.values:
        given["percent"] = 0
    values: dict[str, float | str] = {}
    for key, value in given.items():
        if value is None:
            raise SettingError(f"Fault {name} needs {key}=N. Its keys: {FAULTS[name].usage}.")
        values[key] = _value(name, key, value)
    for other in ("with", "into"):
        if other in values and values[other] == values["channel"]:
            raise SettingError(f"Fault {name}: channel and {other} must be different channels.")
    return Fault(name, values, fault.epochs)


def _epochs(name: str, text: str) -> tuple[range, ...]:
    spells = []
    for part in text.split("+"):
        ends = re.fullmatch(r"([0-9]{1,6})(?:-([0-9]{1,6}))?", part.strip())
        if not ends or not 1 <= int(ends[1]) <= int(ends[2] or ends[1]):
            raise SettingError(
                f"Fault {name}: write epochs as 3, 2-5 or 1+4, counting from 1, not {text!r}."
            )
        spells.append(range(int(ends[1]), int(ends[2] or ends[1]) + 1))
    return tuple(spells)


def _value(name: str, key: str, value: float | str) -> float | str:
    if key == "instrument":
        if value not in _INSTRUMENTS:
            hint = _suggestion(str(value), _INSTRUMENTS)
            raise SettingError(f"Fault {name}: there is no instrument {value!r}. {hint}")
        return value
    takes_all = key == "channel" and name not in ("swap", "crosstalk")
    takes_all |= name == "not-rewired"
    if takes_all and value == "all":
        return value
    low, high = (0, 100) if key == "percent" and name in _SHARES else _RANGES[key]
    if (name, key) == ("highpass", "hz"):
        low, high = 0.01, 1000
    try:
        number = float(value)
    except ValueError:
        number = math.nan
    whole = key in _WHOLE_KEYS
    if not low <= number <= high or (whole and not number.is_integer()):
        wanted = f"{'a whole number' if whole else 'a number'} from {low:g} to {high:g}"
        if takes_all:
            wanted += ", or all"
        raise SettingError(f"Fault {name}: {key} must be {wanted}, not {value!r}.")
    return int(number) if whole else number


def _suggestion(word: str, choices: Iterable[str]) -> str:
    known = list(choices)
    near = difflib.get_close_matches(word.lower(), known, n=1)
    return f"Did you mean {near[0]!r}?" if near else f"Choose from {', '.join(known)}."
