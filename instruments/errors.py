"""How instruments fail."""

__all__ = ["InstrumentError", "SettingError"]

STILL_ON = {
    "generator": "The generator's output may still be on: switch it off.",
    "lcr": "The meter's test signal may still be on: disconnect it.",
}
"""What to say, by role, when an instrument that drives a signal has not confirmed being off."""


class InstrumentError(Exception):
    """An instrument or its link failed. The message names it, the cause and what to do."""


class SettingError(InstrumentError):
    """A driver refused a request or an option before sending it, so trying again cannot help."""
