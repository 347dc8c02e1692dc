"""The SCPI connection that every VISA driver shares."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from pyvisa.util import parse_ieee_block_header

from instruments.errors import InstrumentError, SettingError
from instruments.interrupts import uninterrupted
from instruments.links.settings import Setting, agrees, parse, spell
from instruments.links.visa_port import Locate, PortError, VisaPort
from instruments.options import Value
from instruments.roles import Link

_FIELD = re.compile(r'(?:"[^"]*"|[^;])+')
_QUEUE_DEPTH = 32
_BLOCK_BYTES_PER_S = 100_000  # A quarter of the slowest transfer in the data sheets.


class Connection:
    """Checked exchanges with one instrument.

    A failed exchange discards the session, and the next one opens another and checks the
    identity, so a late reply is never taken for a later answer.
    """

    # Sent in the same message as the commands: after a bare write, Nagle's algorithm costs 42 ms.
    error_query = "SYST:ERR?"
    identity_query = "*CLS;*IDN?"

    def __init__(self, link: Link, name: str, identity_pattern: str) -> None:
        self.link = link
        self.name = name
        self.identity = ""
        self.settings: dict[str, Value] = {}
        """What was last read back, by command header."""
        self.is_open = False
        self._identity_pattern = identity_pattern
        self._port: VisaPort | None = None

    def open(self, same_unit: bool = False) -> None:
        """With `same_unit`, only the instrument that answered last time will do."""
        self.close()
        self._connect(same_unit)
        self.settings.clear()
        self.is_open = True

    def close(self) -> None:
        self.is_open = False
        self._discard()

    def error(self, problem: str) -> InstrumentError:
        return InstrumentError(f"{self.name} at {self.link.address}: {problem}.")

    def refusal(self, problem: str) -> SettingError:
        return SettingError(f"{self.name} at {self.link.address}: {problem}.")

    def send(self, *commands: str, extra_s: float = 0.0) -> list[str]:
        """Send commands as one message, check for errors and give one reply for each query."""
        message = _join([*commands, self.error_query])
        replies = self._checked(self.ask(message, extra_s), _join(commands))
        if len(replies) != sum("?" in command for command in commands):
            raise self.nonsense(";".join(replies), message)
        return replies

    def apply(self, settings: Mapping[str, Setting], first: Sequence[str] = ()) -> None:
        """Send `first`, make the settings in their order, then read them all back."""
        commands = [f"{header} {spell(value)}" for header, value in settings.items()]
        replies = self.send(*first, *commands, *(f"{header}?" for header in settings))
        for (header, wanted), reply in zip(settings.items(), replies, strict=True):
            self.confirm(header, wanted, reply)

    def confirm(self, header: str, wanted: Setting, reply: str) -> None:
        """Keep what a setting reads back, which must be what was wanted."""
        self.settings[header] = parse(reply)
        if not agrees(wanted, self.settings[header]):
            raise self.error(
                f"{header} reads back {reply} after being set to {spell(wanted)}. "
                "Check that nobody else is using it, then switch it off and on"
            )

    def numbers(self, *queries: str, extra_s: float = 0.0) -> list[float]:
        """Every number in the replies to the queries, in order."""
        reply = ",".join(self.send(*queries, extra_s=extra_s))
        try:
            return [float(field) for field in reply.split(",")]
        except ValueError:
            raise self.nonsense(reply, _join(queries)) from None

    def upload(self, command: str, data: bytes) -> None:
        """Send `command` followed at once by `data` as a definite-length block."""
        count = str(len(data))
        head, tail = f"{command}#{len(count)}{count}", f";:{self.error_query}"
        with self._exchange(f"{head}<{count} bytes>{tail}") as port:
            reply = self._line(port, head.encode() + data + tail.encode(), _transfer_s(len(data)))
        self._checked(reply, command)

    def download(
        self, query: str, size_bytes: int, locate: Locate = parse_ieee_block_header
    ) -> bytes:
        with self._exchange(query) as port:
            timeout_s = self.link.timeout_s + _transfer_s(size_bytes)
            data = port.ask_block(query.encode(), timeout_s, locate)
            self._note(f"< <{len(data)} bytes>")
            if len(data) != size_bytes:
                raise PortError(f"it sent {len(data)} bytes in place of {size_bytes}. Try again")
        return data

    def ask(self, message: str, extra_s: float = 0.0) -> str:
        """One exchange with no error check."""
        with self._exchange(message) as port:
            return self._line(port, message.encode(), extra_s)

    def tell(self, command: str, data: bytes = b"") -> None:
        """Send `command`, followed at once by `data`, with no reply and no error check."""
        with self._exchange(f"{command}<{len(data)} bytes>" if data else command) as port:
            port.tell(command.encode() + data, self.link.timeout_s + _transfer_s(len(data)))

    def check_errors(self, sent: str) -> None:
        """Read the error queue in a message of its own."""
        self._checked(self.ask(self.error_query), sent)

    def wait_until(self, done: Callable[[], bool], limit_s: float, step_s: float) -> bool:
        """Poll for at most `limit_s` of station time. Unlike *OPC?, this can be interrupted."""
        clock = self.link.clock
        deadline_s = clock.now_s() + limit_s
        while not done():
            left_s = deadline_s - clock.now_s()
            if left_s < 1e-6:
                return False
            clock.sleep(min(step_s, left_s))
        return True

    def read_errors(self, status: str) -> list[str] | None:
        """The errors behind a reply to `error_query`, or None if it is no such reply."""
        errors: list[str] = []
        while len(errors) < _QUEUE_DEPTH:
            entry = re.match(r'([+-]?\d+), ?"', status)
            if not entry:
                return None
            if int(entry[1]) == 0:
                break
            errors.append(status)
            status = self.ask(self.error_query)
        return errors

    def _checked(self, reply: str, sent: str) -> list[str]:
        *replies, status = [field.strip() for field in _FIELD.findall(reply)] or [""]
        errors = self.read_errors(status)
        if errors is None:
            raise self.nonsense(reply, sent)
        if errors:
            raise self.error(
                f"it reported {'; '.join(errors)} after {_brief(sent)}. "
                "Look the code up in its manual; if it recurs, switch it off and on"
            )
        return replies

    def nonsense(self, reply: str, sent: str) -> InstrumentError:
        self._discard()
        return self.error(
            f"{_brief(reply)} is no answer to {_brief(sent)}. "
            "Check that no other program is using it"
        )

    def _connect(self, same_unit: bool) -> VisaPort:
        with self._guarded(self.identity_query):
            self._port = VisaPort(self.link)
            identity = self._line(self._port, self.identity_query.encode())
            if not re.match(self._identity_pattern, identity, re.IGNORECASE):
                raise PortError(
                    f"the instrument there calls itself {_brief(identity)}. "
                    "Check the address and the driver in the station file"
                )
            if same_unit and identity != self.identity:
                raise PortError(f"another unit now answers, {identity!r}. Give it a fixed address")
            self.identity = identity
            return self._port

    @contextmanager
    def _exchange(self, shown: str) -> Iterator[VisaPort]:
        if not self.is_open:
            raise self.refusal("it is not open. Call open() first")
        port = self._port or self._connect(same_unit=True)
        with self._guarded(shown):
            yield port

    @contextmanager
    def _guarded(self, shown: str) -> Iterator[None]:
        with uninterrupted():
            try:
                self._note(f"> {shown}")
                yield
            except PortError as error:
                if self._port:
                    self._port.abandon()
                self._discard()
                self._note(f"< failed: {error}")
                raise self.error(f"{error} (at {_brief(shown)})") from error

    def _line(self, port: VisaPort, message: bytes, extra_s: float = 0.0) -> str:
        reply = port.ask(message, self.link.timeout_s + extra_s).decode("latin-1").strip()
        self._note(f"< {reply}")
        return reply

    def _note(self, line: str) -> None:
        # A full disk must not stop the command that switches an output off.
        with suppress(OSError):
            self.link.log(line)

    def _discard(self) -> None:
        if self._port:
            self._port.close()
            self._port = None


def _join(commands: Sequence[str]) -> str:
    rooted = (command if command.startswith("*") else f":{command}" for command in commands)
    return ";".join(rooted).removeprefix(":")


def _transfer_s(size_bytes: int) -> float:
    return round(size_bytes / _BLOCK_BYTES_PER_S, 1)


def _brief(text: str) -> str:
    return repr(text if len(text) <= 60 else f"{text[:57]}...")
