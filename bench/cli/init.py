"""eegbench init"""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bench.base.errors import InputError
from bench.base.storage import write_atomically
from bench.cli import options
from bench.cli.output import Output, command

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
    design: Annotated[
        str | None,
        Option(
            metavar="dc|ac", help="Write an example design, DC- or AC-coupled, with its netlist."
        ),
    ] = None,
    recorder: Annotated[
        bool,
        Option("--recorder", help="Write a station for a device that saves its own files."),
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
        from bench.jobs.doctor.template import ROLES, recorder_text, station_text

        if file.is_dir():
            raise InputError(f"{file} is a folder. Name a file, such as {file / DEFAULT_FILE}.")
        if (file.exists() or file.is_symlink()) and not force:
            raise InputError(f"{file} exists. Name another file, or replace it with --force.")
        if scan and (simulated or design):
            raise InputError("A simulated station has no addresses. Leave out --scan.")
        if mains not in (None, 50, 60):
            raise InputError(f"--mains is {mains:g}. Give 50 or 60.")
        if recorder and (scan or design is not None):
            raise InputError("--recorder goes with neither --scan nor --design. Leave one out.")
        if recorder:
            write_atomically(file, recorder_text(simulated, mains or 50))
            prepare = f"eegbench prepare --station {shlex.quote(str(file))} --out RUN"
            output.show(f"Wrote {file}. Make it describe your bench, then run: {prepare}")
            output.document(_without_addresses(file, simulated))
            return
        if design is not None:
            _write_design(design, file, mains or 50, force, output)
            return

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


def _write_design(kind: str, file: Path, mains_hz: float, force: bool, output: Output) -> None:
    from bench.jobs.doctor.example_design import example_files  # Keeps --help quick.

    files = example_files(kind, file, mains_hz)
    for path, text in files.items():
        is_same = path.is_file() and path.read_bytes() == text.encode()
        if (path.exists() or path.is_symlink()) and not (force or is_same):
            raise InputError(f"{path} exists. Move it away, or replace it with --force.")
    for path, text in files.items():
        write_atomically(path, text)
    output.show(f"Wrote {', '.join(map(str, files))}: a simulated design.")
    output.show(f"Try: eegbench run regression --station {shlex.quote(str(file))}")
    written = [str(path.resolve()) for path in files]
    output.document(_without_addresses(file, simulated=True) | {"files": written})


def _without_addresses(file: Path, simulated: bool) -> dict[str, object]:
    return {
        "station": str(file.resolve()),
        "simulated": simulated,
        "placeholders": [],
        "found": [],
        "notes": [],
    }
