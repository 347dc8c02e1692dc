"""The commented station file that `eegbench init` writes."""

from pathlib import Path

import tomli_w

from bench.jobs.doctor.scan import Scan
from bench.setup.station import PLACEHOLDER

ROLES = {"generator": "33220a", "scope": "mso3032", "lcr": "e4980a", "board": "cyton"}
"""Each with its usual driver."""

_TEMPLATE = Path(__file__).with_name("station.toml.jinja")


def station_text(scan: Scan, simulated: bool, mains_hz: float, visa_library: str) -> str:
    from jinja2 import StrictUndefined, Template

    from bench.electrodes.library import shipped_electrodes

    def connection(role: str) -> str:
        found = scan.only(role)
        keys = {"driver": found.driver if found else ROLES[role]}
        if not simulated:
            keys["address"] = found.address if found else PLACEHOLDER
        return tomli_w.dumps(keys).strip()

    template: Template = Template(
        _TEMPLATE.read_text("utf-8"),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    return template.render(
        connection=connection,
        placeholder=PLACEHOLDER,
        found=scan.devices,
        simulated=simulated,
        mains_hz=round(mains_hz),
        visa_library=tomli_w.dumps({"visa_library": visa_library}).strip(),
        electrodes=shipped_electrodes(),
    )


def recorder_text(simulated: bool, mains_hz: float) -> str:
    from jinja2 import Template

    text = _TEMPLATE.with_name("recorder.toml.jinja").read_text("utf-8")
    template: Template = Template(text, trim_blocks=True, keep_trailing_newline=True)
    return template.render(simulated=simulated, mains_hz=round(mains_hz))
