"""The keys of a station that can be varied, and whether each is intent or build.

Intent is what the station is meant to be, and limits follow it. Build is how it turns out, and is
held to the limits of the nominal station: limits that followed a worse part would excuse it.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, get_args

from pydantic import BaseModel, create_model

from bench.base.errors import InputError
from bench.base.quantities import QuantityError, format_quantity, parse_quantity
from bench.base.toml_file import StrictModel, validate
from bench.electrodes.library import shipped_electrodes
from bench.setup.netlist import netlist_parameters
from bench.setup.station import Station, with_solved_netlist
from instruments.options import suggestion

Value = float | int | str
Place = tuple[str | int, ...]
"""Where a value lies in a station's tables."""

FRONT_END = ("simulation", "front_end")
_PARAMETERS = (*FRONT_END, "parameters")
_CONVERTER = ("rate_hz", "bits", "range_v", "filter")
_FIXED = {
    *("format", "name", "description", "source", "warnings", "simulated", "visa_library"),
    *("driver", "address", "options", "timeout_s", "capabilities", "label"),
    *("netlist", "subcircuit", "solved", "parameters"),
}
_UNIT_OF_ENDING = {"ohm": "Ω", "f": "F", "hz": "Hz", "v": "V", "uv": "µV", "a": "A"}
_NETLIST_UNITS = ("", "F", "Ω", "Hz", "V", "A", "s")


@dataclass(frozen=True)
class Key:
    name: str
    place: Place
    annotation: Any
    own_value: Value | None
    """What the station has, if it says."""

    @property
    def is_build(self) -> bool:
        is_converter = self.place[:2] == FRONT_END and self.place[2] in _CONVERTER
        return self.place[0] in ("simulation", "electrodes") and not is_converter

    @property
    def is_parameter(self) -> bool:
        return self.place[:3] == _PARAMETERS

    def parsed(self, typed: Sequence[Value]) -> list[tuple[Value, str]]:
        """Each value as a station file would take it, with its unit where that is known."""
        source = f"--vary {self.name}"
        if self.is_parameter:
            return [_any_quantity(str(value), source) for value in typed]
        model = create_model("Varied", __base__=StrictModel, value=(self.annotation, ...))
        unit = _UNIT_OF_ENDING.get(str(self.place[-1]).rpartition("_")[2], "")
        try:
            return [(vars(validate({"value": v}, model, source))["value"], unit) for v in typed]
        except InputError as error:
            raise InputError(str(error).replace(": value:", ":", 1)) from error


def find_keys(typed: str, station: Station) -> list[Key]:
    """The key of that name, or all that a name with * matches."""
    keys = {key.name.lower(): key for key in _keys_of(station)}
    name = typed.strip().lower().replace(".".join(_PARAMETERS), "netlist")
    if name == "board.input_f":  # a stray that is declared is no less of a load
        name = ".".join((*FRONT_END, "input_f"))
    if name in keys:
        return [keys[name]]
    if found := [key for known, key in keys.items() if fnmatchcase(known, name)]:
        return found
    table = name.partition(".")[0]
    if table == "netlist" and not station.required_simulation.front_end.netlist:
        raise InputError(f"--vary {typed}: station {station.name} has no netlist.")
    ending = [key.name for known, key in keys.items() if known.endswith(f".{name}")]
    in_table = [key.name for known, key in keys.items() if known.startswith(f"{table}.")]
    if ending:
        hint = f"Did you mean {ending[-1]}?"
    elif table == "netlist":
        hint = f"Only a .param can be varied, and the netlist has {', '.join(in_table) or 'none'}."
    elif in_table or get_close_matches(name, keys):
        hint = suggestion(name, in_table or keys)
    else:
        tables = sorted({known.partition(".")[0] for known in keys if "." in known})
        hint = f"A key is written TABLE.KEY, and the tables are {', '.join(tables)}."
    raise InputError(f"--vary {typed:.100}: station {station.name} has no such key to vary. {hint}")


def with_values(station: Station, values: Mapping[Place, Value]) -> Station:
    """As if its file had these values. Its netlist is not solved again."""
    if not values:
        return station
    content = station.model_dump()
    for place, value in values.items():
        table: Any = content
        for step in place[:-1]:
            if table[step] is None:
                table[step] = {}
            table = table[step]
        name = str(place[-1])
        for other_spelling in [key for key in table if key.lower() == name]:
            del table[other_spelling]
        table[name] = value
        if name == "electrode" and value not in content["electrodes"]:
            content["electrodes"][value] = _library_model(str(value))
    return validate(content, Station, f"station {station.name}")


def solved_again(station: Station) -> Station:
    """Refuses a netlist whose files are no longer those that the station was loaded with."""
    solved = with_solved_netlist(station, Path())
    before, now = (s.required_simulation.front_end for s in (station, solved))
    if before.solved and now.solved and before.solved.sha256 != now.solved.sha256:
        raise InputError(
            f"{now.netlist} has changed since the exploration began. Undo that, or explore anew."
        )
    return solved


def value_text(value: Value, unit: str) -> str:
    if isinstance(value, str):
        return value
    if unit == "µV":
        return f"{value:.4g} µV"
    if unit or not (value == 0 or 1e-3 <= abs(value) < 1e4):
        text = format_quantity(value, unit, 4)
        return text if unit else text.replace(" ", "")
    return f"{value:.4g}"


def _keys_of(station: Station) -> Iterator[Key]:
    yield from _fields(station, "", ())
    for index, stage in enumerate(station.stages):
        yield from _fields(stage, f"stages.{stage.name}.", ("stages", index))
    for name in dict.fromkeys(stage.electrode for stage in station.stages if stage.electrode):
        yield from _fields(station.electrodes[name], f"electrodes.{name}.", ("electrodes", name))
    front_end = station.required_simulation.front_end
    if front_end.netlist:
        for name, value in netlist_parameters(front_end).items():
            yield Key(f"netlist.{name}", (*_PARAMETERS, name), float, value)


def _fields(table: BaseModel, prefix: str, place: Place) -> Iterator[Key]:
    for name, field in type(table).model_fields.items():
        value = getattr(table, name)
        kinds = [kind for kind in get_args(field.annotation) if isinstance(kind, type)]
        if name in _FIXED or isinstance(value, dict | tuple):
            continue
        if isinstance(value, BaseModel):
            yield from _fields(value, f"{prefix}{name}.", (*place, name))
        elif not any(issubclass(kind, BaseModel) for kind in kinds):
            annotation = Annotated[field.annotation, field]  # type: ignore[name-defined]
            yield Key(prefix + name, (*place, name), annotation, value)


def _library_model(name: str) -> dict[str, Any]:
    library = shipped_electrodes()
    if name not in library:
        raise InputError(
            f"--vary: the electrode {name!r} is not in the library or the station. "
            + suggestion(name, library)
        )
    return library[name].model_dump()


def _any_quantity(text: str, source: str) -> tuple[float, str]:
    """A netlist does not say what unit a parameter has, so any will do."""
    if re.fullmatch(r"[\d. ]+f", text, re.IGNORECASE):
        raise InputError(f"{source}: {text!r} could mean femto or farads. Write it like 0.1pF.")
    for unit in _NETLIST_UNITS:
        with suppress(QuantityError):
            return parse_quantity(text.removesuffix("H"), unit), unit
    raise InputError(f"{source}: {text!r:.60} is not a number. Write it like 100pF or 4k7.")
