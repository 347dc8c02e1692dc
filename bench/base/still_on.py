"""The warning that a signal may still be on, which goes ahead of whatever else went wrong."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from bench.base.errors import BenchError


class StillOnError(BenchError):
    """A generator or a meter did not confirm that it is off."""

    def __init__(self, message: str, warnings: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.warnings = list(warnings)


class StillOnInterrupt(KeyboardInterrupt):
    """The same after an interrupt, which must go on unwinding as one."""

    def __init__(self, message: str, warnings: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.warnings = list(warnings)


def _failure(warnings: list[str], cause: BaseException) -> BaseException:
    """What to raise in place of `cause`."""
    failure: BaseException
    if isinstance(cause, KeyboardInterrupt):
        failure = StillOnInterrupt(warnings_first(warnings, "interrupted."), warnings)
    else:
        failure = StillOnError(warnings_first(warnings, str(cause)), warnings)
    for note in getattr(cause, "__notes__", ()):
        failure.add_note(note)
    return failure


@contextmanager
def still_on_first(still_on: Mapping[str, str]) -> Iterator[None]:
    """Have any failure of the block begin with the warnings that are in `still_on` by then."""
    try:
        yield
    except BaseException as error:
        if still_on and not isinstance(error, StillOnError | StillOnInterrupt):
            raise _failure(list(still_on.values()), error) from error
        raise


def warnings_behind(error: BaseException | None) -> list[str]:
    """The warnings of `error`, or of one that it replaced, as a second Ctrl-C does."""
    seen = set()
    while error is not None and id(error) not in seen:
        if isinstance(error, StillOnError | StillOnInterrupt):
            return error.warnings
        seen.add(id(error))
        error = error.__cause__ or error.__context__
    return []


def warnings_first(warnings: Iterable[str], message: str) -> str:
    """A line for each warning, then `message` without them."""
    lines = list(warnings)
    return "\n".join([*lines, *(line for line in message.splitlines() if line not in lines)])
