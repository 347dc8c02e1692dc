"""Files that users type, checked against a model with messages that name the fix."""

from collections.abc import Container, Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path, PurePath
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, cast, get_args, get_origin

import tomli_w
from pydantic import BaseModel, ConfigDict, StringConstraints, ValidationError
from pydantic_core import ErrorDetails

from bench.base.errors import InputError
from bench.base.nesting import check_nesting
from bench.base.storage import write_atomically
from bench.base.toml_text import read_toml

FORMAT = 1

Keyword = Annotated[str, StringConstraints(strip_whitespace=True, to_lower=True)]
"""A name from a list that is checked later. It may be typed in any letter case."""

_Model = TypeVar("_Model", bound=BaseModel)
_KeyPath = tuple[str | int, ...]
_WANTED = {
    **dict.fromkeys(("list_type", "tuple_type"), "should be a list: [a, b], or [[tables]]"),
    **dict.fromkeys(("dict_type", "model_type"), "should be a [table] of keys"),
    "string_type": "should be text in quotes",
}


class StrictModel(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def load_model(path: Path, model: type[_Model]) -> _Model:
    return validate(read_toml(path), model, str(path))


def validate(data: object, model: type[_Model], source: str) -> _Model:
    """`data` as a `model`. `source` names where it came from in an error."""
    check_nesting(data, source)
    _check_format(data, _newest_format(model), source)
    speller = _Speller(source)
    respelled = speller.respell(data, model, ())
    try:
        return model.model_validate(respelled)
    except ValidationError as error:
        # A mistyped key is also a missing one, and the former says more.
        first = min(error.errors(), key=lambda e: (e["type"] != "extra_forbidden", _is_shape(e)))
        path = _key_path(first, respelled)
        cause = _cause(first, speller.keys_at.get(path[:-1], []))
        raise InputError(f"{_place(source, path)}: {cause}") from error


def as_in_a_file(keys: Mapping[str, Any], source: str) -> dict[str, Any]:
    """A program's dict with text for its paths and plain numbers for NumPy's, and no None."""
    check_nesting(keys, source)
    return dict(_plain(keys))


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, PurePath):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value


def write_toml(path: Path, data: Mapping[str, Any]) -> None:
    """TOML has no null, so keys that hold None are left out."""
    write_atomically(path, tomli_w.dumps(_without_none(data)))


def _without_none(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value] if isinstance(value, list | tuple) else value


def _newest_format(model: type[BaseModel]) -> int:
    field = model.model_fields.get("format")
    known = get_args(field.annotation) if field else ()
    return max((number for number in known if isinstance(number, int)), default=FORMAT)


def _check_format(data: object, newest: int, source: str) -> None:
    for key, value in data.items() if isinstance(data, Mapping) else ():
        if _fold(key) == "format" and isinstance(value, int | float) and value > newest:
            raise InputError(
                f"{source}: format {value} is newer than this eegbench reads (format {newest}). "
                "Upgrade eegbench."
            )


class _Speller:
    """Gives keys and fixed choices the model's spelling, and remembers the keys it allows."""

    def __init__(self, source: str) -> None:
        self._source = source
        self.keys_at: dict[_KeyPath, list[str]] = {}

    def respell(self, value: object, annotation: object, path: _KeyPath) -> object:
        options = list(_alternatives(annotation))
        if isinstance(value, Mapping):
            return self._table(value, options, path)
        if isinstance(value, list | tuple):
            items = _item_types(options)
            return [self.respell(item, items, (*path, at)) for at, item in enumerate(value)]
        if isinstance(value, bool) and {int, float} & {*options} and bool not in options:
            raise InputError(f"{_place(self._source, path)}: needs a number, not true or false.")
        choices = [
            c for option in options if get_origin(option) is Literal for c in get_args(option)
        ]
        if isinstance(value, str) and value not in choices and str not in options:
            return next((choice for choice in choices if _fold(choice) == _fold(value)), value)
        return value

    def _table(self, table: Mapping[Any, object], options: list[Any], path: _KeyPath) -> object:
        fields: dict[str, list[object]] = {}
        for option in options:
            if isinstance(option, type) and issubclass(option, BaseModel):
                for name, field in option.model_fields.items():
                    fields.setdefault(field.alias or name, []).append(field.annotation)
        self.keys_at[path] = list(fields)
        spelling = {_fold(key): key for key in fields}
        respelled: dict[object, object] = {}
        for typed, value in table.items():
            key = typed if typed in fields else spelling.get(_fold(typed), typed)
            if key in respelled:
                raise InputError(f"{_place(self._source, (*path, key))} is given twice. Keep one.")
            annotation = fields.get(key) or _item_types(options)
            respelled[key] = self.respell(value, annotation, (*path, key))
        return respelled


def _alternatives(annotation: object) -> Iterator[Any]:
    origin = get_origin(annotation)
    if isinstance(annotation, list) or origin in (Union, UnionType):
        for member in annotation if isinstance(annotation, list) else get_args(annotation):
            yield from _alternatives(member)
    elif origin is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    else:
        yield annotation


def _item_types(options: list[Any]) -> list[object]:
    """What the lists and free-form tables among `options` hold."""
    return [
        item
        for option in options
        for item in get_args(option)[1 if get_origin(option) in (dict, Mapping) else 0 :]
    ]


def _fold(key: object) -> str:
    return str(key).strip().casefold().replace("-", "_").replace(" ", "_")


def _is_shape(error: ErrorDetails) -> bool:
    """In a union, the member that has the wrong shape is not the one that was meant."""
    return error["type"].endswith("_type")


def _key_path(error: ErrorDetails, data: Any) -> _KeyPath:
    """The error's location without the names that pydantic gives to the members of a union."""
    path = []
    for step in error["loc"]:
        steps: Container[object] = range(len(data)) if isinstance(data, list) else data
        if isinstance(data, list | Mapping) and step in steps:
            path.append(step)
            data = cast(Any, data)[step]
    return (*path, error["loc"][-1]) if error["type"] == "missing" else tuple(path)


def _place(source: str, path: _KeyPath) -> str:
    keys = "".join(f"#{step + 1}" if isinstance(step, int) else f".{step!s:.100}" for step in path)
    return f"{source}: {keys.removeprefix('.')}" if path else source


def _cause(error: ErrorDetails, known_keys: list[str]) -> str:
    match error["type"]:
        case "extra_forbidden":
            typed = _fold(error["loc"][-1])[:100]
            near = [key for key in known_keys if key.startswith(f"{typed}_")]
            if near := near or get_close_matches(typed, known_keys, n=1):
                return f"unknown key. Did you mean {near[0]}?"
            return f"unknown key. The keys here are {', '.join(known_keys)}."
        case "missing":
            return "is missing. Add it."
        case "value_error" | "assertion_error":
            said = str(error["ctx"]["error"])
            return said if len(said) < 1000 else f"{said[:200]} … {said[-200:]}"
    wanted = _WANTED.get(error["type"], error["msg"].removeprefix("Input ").split(", unable")[0])
    return f"{wanted}, but is {error['input']!r:.60}."
