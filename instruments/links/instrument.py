"""The life cycle that the VISA drivers share."""

from abc import ABC, abstractmethod
from contextlib import suppress

from instruments.errors import InstrumentError
from instruments.interrupts import uninterrupted
from instruments.links.scpi import Connection
from instruments.options import Value

_CLOSE_ATTEMPTS = 3


class ScpiInstrument(ABC):
    still_on_warning = ""
    """What a failed `close()` says first. Empty for an instrument that drives nothing."""

    def __init__(self, connection: Connection) -> None:
        self._scpi = connection
        self.may_be_on = False
        """From its first answer until it confirms being off, whatever became of the errors."""

    def open(self) -> None:
        # Switching off another unit that has taken the address would prove nothing.
        self._scpi.open(same_unit=self.may_be_on)
        self.may_be_on = bool(self.still_on_warning)
        try:
            self._prepare()
        except BaseException:
            with suppress(InstrumentError):
                self.close()
            raise

    def close(self) -> None:
        """If it is not open but may be on, this connects once more, and never fails."""
        was_open = self._scpi.is_open
        with uninterrupted():
            try:
                if self.may_be_on:
                    self._insist_on_safety()
                    self.may_be_on = False
            except InstrumentError as error:
                if was_open:
                    raise InstrumentError(f"{self.still_on_warning} {error}") from error
            finally:
                self._scpi.close()

    def describe(self) -> dict[str, Value]:
        return {"identity": self._scpi.identity, **self._scpi.settings}

    @abstractmethod
    def _prepare(self) -> None:
        """Reach a known state from whatever the last user left."""

    @abstractmethod
    def _make_safe(self) -> None:
        """Switch the signal off and read that back."""

    def _insist_on_safety(self) -> None:
        if self._scpi.is_open:
            for _attempt in range(_CLOSE_ATTEMPTS - 1):
                with suppress(InstrumentError):  # The next exchange connects anew.
                    self._make_safe()
                    return
        else:
            self._scpi.open(same_unit=True)
        self._make_safe()
