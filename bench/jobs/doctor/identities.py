"""Which driver an instrument needs, from its answer to *IDN?."""

import re
from contextlib import closing

from bench.setup.device import Device
from instruments.clock import WallClock
from instruments.errors import InstrumentError
from instruments.links.scpi import Connection
from instruments.roles import Link

_MODELS = {
    r"33220A": ("generator", "33220a"),
    r"33[56]\d\d[AB]": ("generator", "33500b"),
    r"DG10\d2Z": ("generator", "dg1000z"),
    r"SDG2\d\d2X": ("generator", "sdg2000x"),
    r"(MSO|DPO)30\d\d": ("scope", "mso3032"),
    r"E4980AL?": ("lcr", "e4980a"),
}
_WITHOUT_DRIVER = {
    "generator": 'Any generator can play a prepared file: write driver = "file", with no address, '
    'and driver = "recorder" under [board].',
    "scope": "It is optional: delete [scope].",
    "lcr": "Delete [lcr], and give the meter's own files to `eegbench fit`.",
}


class _Asker(Connection):
    identity_query = "*IDN?"  # alone, since some instruments take one command a message


def role_and_driver(identity: str) -> tuple[str | None, str | None]:
    for model, known in _MODELS.items():
        if re.match(rf"[^,]*,\s*{model}\s*,", identity, re.IGNORECASE):
            return known
    return None, None


def wrong_driver(role: str, device: Device, visa_library: str) -> str | None:
    """What to write, if an instrument that could not be opened turns out to be another kind."""
    link = Link(device.address, WallClock(), visa_library=visa_library, timeout_s=device.timeout_s)
    with closing(_Asker(link, role, r"[^,]+,[^,]+,")) as asker:
        try:
            asker.open()
        except InstrumentError:
            return None
    its_role, driver = role_and_driver(asker.identity)
    found = f"The instrument at {device.address} is {asker.identity[:100]!r}."
    if driver is None:
        is_built_in = (role, device.driver) in _MODELS.values()
        advice = f"{found} eegbench has no driver for it. {_WITHOUT_DRIVER[role]}"
        return advice if is_built_in else None
    if its_role != role:
        return f'{found} Move that address to [{its_role}], with driver = "{driver}".'
    if driver != device.driver:
        return f'{found} Under [{role}] write driver = "{driver}" in place of "{device.driver}".'
    return None
