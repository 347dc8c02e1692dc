"""Holding a caller's arguments to a function's annotations, and wording its errors for Python."""

import errno
import inspect
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import wraps
from pathlib import Path
from types import NoneType, SimpleNamespace, UnionType
from typing import Any, ParamSpec, TypeVar, Union, get_args, get_origin, get_type_hints

from bench.base.errors import BenchError, InputError
from bench.base.still_on import warnings_behind, warnings_first
from instruments.errors import InstrumentError, SettingError
from instruments.options import suggestion

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")

_WORDS: dict[object, str] = {
    str: "text",
    Path: "a path",
    int: "a whole number",
    float: "a number",
    bool: "True or False",
    Mapping: "a dict",
    Sequence: "a list",
    Callable: "a function",
}
# A flag's keyword is its own name, or that with one of these.
_ENDINGS = ("", "s", "_hz", "_s", "_a")
_FLAG_OR_COMMAND = re.compile(r"`?eegbench [a-z]+ [^`\n]*|(?<![^\s(])--([a-z][a-z-]*)")
_MOST_ITEMS = 100_000


class _MismatchError(Exception):
    pass


def checked(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """It then raises only InputError and BenchError. An argument typed `Any` is left to it."""
    signature = inspect.signature(function)
    keywords = [name for name in signature.parameters if not name.startswith("_")]

    @wraps(function)
    def call(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Returned:
        __tracebackhide__ = True
        bound = _bound(function.__name__, signature, args, kwargs)
        annotations = _annotations(function)
        for name, value in bound.arguments.items():
            if signature.parameters[name].kind is inspect.Parameter.VAR_POSITIONAL:
                bound.arguments[name] = [_argument(name, v, annotations[name]) for v in value]
            elif signature.parameters[name].kind is not inspect.Parameter.VAR_KEYWORD:
                bound.arguments[name] = _argument(name, value, annotations.get(name, Any))
        try:
            return function(*bound.args, **bound.kwargs)
        except (InputError, BenchError) as error:
            error.args = (_with_keywords(str(error), keywords),)
            raise
        except SettingError as error:
            raise InputError(_with_keywords(str(error), keywords)) from error
        except (InstrumentError, OSError) as error:
            if getattr(error, "errno", None) == errno.ENAMETOOLONG:
                raise InputError("a path is too long. Give a file's name, not its text.") from error
            message = "\n".join([str(error), *getattr(error, "__notes__", ())])
            raise BenchError(warnings_first(warnings_behind(error), message)) from error

    return call


def checked_seed(seed: int | None) -> int:
    if seed is not None and seed < 0:
        raise InputError(f"--seed is {seed}. Give 0 or more.")
    return seed or 0


def described(value: object) -> str:
    """A value in a few words, for a message."""
    if value is None or isinstance(value, str | numbers.Number):
        return f"{value!r:.60}"
    if shape := getattr(value, "shape", None):
        return f"an array of shape {shape}"
    return f"of type {type(value).__name__}"


def _annotations(function: Callable[..., object]) -> dict[str, Any]:
    """Of its arguments alone, since what it returns may be imported only by type checkers."""
    written = {name: kind for name, kind in function.__annotations__.items() if name != "return"}
    return get_type_hints(SimpleNamespace(__annotations__=written), function.__globals__)


def _bound(
    name: str, signature: inspect.Signature, args: Sequence[Any], kwargs: Mapping[str, Any]
) -> inspect.BoundArguments:
    try:
        return signature.bind(*args, **kwargs)
    except TypeError as error:
        known = [key for key in signature.parameters if key != "self" and not key.startswith("_")]
        if unknown := [key for key in kwargs if key not in known]:
            raise InputError(
                f"{name}() has no argument {unknown[0]!r}. {suggestion(unknown[0], known)}"
            ) from None
        raise InputError(f"{name}(): {error}. It takes {', '.join(known)}.") from None


def _argument(name: str, value: object, annotation: Any) -> Any:
    try:
        return _as(value, annotation)
    except _MismatchError as mismatch:
        [culprit] = mismatch.args
        verb = "is" if culprit is value else "holds a value that is"
        raise InputError(
            f"{name} must be {_wanted(annotation)}, but {verb} {described(culprit)}."
        ) from None


def _as(value: Any, annotation: Any) -> Any:
    options = _options(annotation)
    if Any in options or (value is None and NoneType in options):
        return value
    if getattr(value, "shape", None) == ():
        value = value.item()  # a NumPy scalar
    if isinstance(value, str) and "\0" in value:
        raise _MismatchError(value)
    if type(value) in options:
        return value
    culprit = value
    for option in options:
        try:
            return _converted(value, option)
        except _MismatchError as mismatch:
            if mismatch.args[0] is not value:
                [culprit] = mismatch.args
    raise _MismatchError(culprit)


def _converted(value: Any, option: Any) -> Any:
    kind = get_origin(option) or option
    if kind in (int, float):
        if isinstance(value, numbers.Real | str) and not isinstance(value, bool):
            with suppress(ValueError, OverflowError):
                if kind is float or isinstance(value, str) or value == int(float(value)):
                    return kind(value)
    elif kind is Path:
        if isinstance(value, os.PathLike):
            return Path(os.fsdecode(value))
    elif kind is Mapping:
        if isinstance(value, Mapping):
            keys, values = get_args(option)
            return {_as(key, keys): _as(item, values) for key, item in value.items()}
    elif kind in (Sequence, tuple):
        if _is_list(value):
            items = [item for item, _ in zip(value, range(_MOST_ITEMS + 1), strict=False)]
            if len(items) <= _MOST_ITEMS:
                return [_as(item, get_args(option)[0]) for item in items]
    elif isinstance(value, kind):
        return value
    raise _MismatchError(value)


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def _options(annotation: Any) -> tuple[Any, ...]:
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


def _wanted(annotation: Any) -> str:
    kinds = [get_origin(option) or option for option in _options(annotation)]
    words = [_WORDS.get(kind, f"a {kind.__name__}") for kind in kinds if kind is not NoneType]
    return " or ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else words[0]


def _with_keywords(message: str, keywords: Sequence[str]) -> str:
    """`--rate` becomes `rate_hz`, except within a command that the message offers."""

    def keyword(match: re.Match[str]) -> str:
        stem = (match[1] or "").replace("-", "_")
        names = [stem + ending for ending in _ENDINGS if stem and stem + ending in keywords]
        return f"`{names[0]}`" if names else match[0]

    return _FLAG_OR_COMMAND.sub(keyword, message)
