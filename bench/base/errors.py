"""How the application fails. Instruments raise `instruments.errors.InstrumentError`."""


class InputError(Exception):
    """A file, key or argument is wrong. The message names it, the cause and the fix."""


class BenchError(Exception):
    """The bench could not measure, or could not keep what it measured."""
