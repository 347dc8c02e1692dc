"""eegbench init"""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bench.base.errors import InputError
from bench.base.storage import write_atomically
from bench.cli import options
from bench.cli.output import command

DEFAULT_FILE = Path("station.toml")


def main(
    file: Annotated[
        Path, Argument(metavar="[FILE]", help="Default: station.toml.", show_default=False)
    ] = DEFAULT_FILE,
    scan: Annotated[
        bool,
        Option(
            "--scan",
            help="Fill in addresses: list the serial ports, search USB, GPIB and the local "
            "network, and ask each instrument found for its name.",
        ),
    ] = False,
    simulated: Annotated[
        bool, Option("--simulated", help="Write a simulated station, which needs no addresses.")
    ] = False,
    mains: options.Mains = None,
    visa_library: Annotated[
        str, Option(metavar="LIBRARY", help="@py, @ivi or the path of a vendor's VISA library.")
    ] = "@py",
    force: Annotated[bool, Option("--force", help="Replace FILE if it exists.")] = False,
    as_json: options.Json = False,
    debug: options.Debug = False,
) -> None:
    """Write a commented station file to edit."""
    with command(as_json, debug) as output:
        from bench.jobs.doctor.scan import Scan, scan_ports
        from bench.jobs.doctor.template import ROLES, station_text

        if file.is_dir():
            raise InputError(f"{file} is a folder. Name a file, such as {file / DEFAULT_FILE}.")
        if (file.exists() or file.is_symlink()) and not force:
            raise InputError(f"{file} exists. Name another file, or replace it with --force.")
        if scan and simulated:
            raise InputError("A simulated station has no addresses. Leave out --scan.")
        if mains not in (None, 50, 60):
            raise InputError(f"--mains is {mains:g}. Give 50 or 60.")

        found = scan_ports(visa_library) if scan else Scan()
        write_atomically(file, station_text(found, simulated, mains or 50, visa_library))
        missing = [] if simulated else [role for role in ROLES if not found.only(role)]
        output.show(*(f"Found {device}" for device in found.devices), *found.notes)
        output.show(f"Wrote {file}{', a simulated station' * simulated}.")
        if missing:
            output.show(f"Fill in the address of: {', '.join(missing)}.")
        doctor = f"eegbench doctor --station {shlex.quote(str(file))}"
        output.show(f"Make it describe your bench, then run: {doctor}")
        output.document(
            {
                "station": str(file.resolve()),
                "simulated": simulated,
                "placeholders": missing,
                "found": [vars(device) for device in found.devices],
                "notes": found.notes,
            }
        )
