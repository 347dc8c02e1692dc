"""The life cycle that the VISA drivers share."""

from abc import ABC, abstractmethod
from contextlib import suppress

from instruments.errors import InstrumentError
from instruments.interrupts import uninterrupted
from instruments.links.scpi import Connection
from instruments.options import Value

_CLOSE_ATTEMPTS = 3


class ScpiInstrument(ABC):
    """Once a source of signal has answered, every `close()` fails until it confirms being off."""

    still_on_warning = ""
    """What such a failure says first. Empty for an instrument that drives nothing."""

    def __init__(self, connection: Connection) -> None:
        self._scpi = connection
        self._may_be_on = False

    def open(self) -> None:
        # Switching off another unit that has taken the address would prove nothing.
        self._scpi.open(same_unit=self._may_be_on)
        self._may_be_on = bool(self.still_on_warning)
        try:
            self._prepare()
        except BaseException:
            with suppress(InstrumentError):  # The next close() raises it again.
                self.close()
            raise

    def close(self) -> None:
        with uninterrupted():
            try:
                if self._may_be_on:
                    self._insist_on_safety()
                    self._may_be_on = False
            except InstrumentError as error:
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
