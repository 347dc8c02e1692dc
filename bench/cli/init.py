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
    generator: Annotated[
        str | None, Option(metavar="DRIVER", help="33220a, 33500b, dg1000z, sdg2000x or file.")
    ] = None,
    board: Annotated[
        str | None,
        Option(
            metavar="DRIVER",
            help="cyton, cyton-daisy, either with -serial, brainflow, lsl, recorder or design.",
        ),
    ] = None,
    fixture: Annotated[
        str | None, Option(metavar="DRIVER", help="Who rewires: operator, numato or remote.")
    ] = None,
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
        from bench.jobs.doctor.template import Draft, chosen_drivers

        if file.is_dir():
            raise InputError(f"{file} is a folder. Name a file, such as {file / DEFAULT_FILE}.")
        if (file.exists() or file.is_symlink()) and not force:
            raise InputError(f"{file} exists. Name another file, or replace it with --force.")
        if mains not in (None, 50, 60):
            raise InputError(f"--mains is {mains:g}. Give 50 or 60.")
        if recorder and board not in (None, "recorder"):
            raise InputError("--recorder is short for --board recorder. Leave one out.")
        typed = {"generator": generator, "board": "recorder" if recorder else board}
        simulated |= (board or "").strip().lower() == "design"
        drivers = chosen_drivers(typed | {"fixture": fixture}, simulated)
        if scan and (simulated or design is not None):
            raise InputError("A simulated station has no addresses. Leave out --scan.")
        if design is not None and drivers not in ({}, {"board": "design"}):
            raise InputError("--design writes a whole example. Leave out the other choices.")
        if design is not None:
            _write_design(design, file, mains or 50, force, output)
            return
        is_by_hand = Draft(drivers, simulated, Scan()).driver("generator") == "file"
        if scan and is_by_hand:
            raise InputError("With a recorder, --scan seeks only the --generator. Name one.")

        found = scan_ports(visa_library) if scan else Scan()
        draft = Draft(drivers, simulated, found)
        write_atomically(file, draft.text(mains or 50, visa_library))
        missing = draft.placeholders
        output.show(*(f"Found {device}" for device in found.devices), *found.notes)
        output.show(f"Wrote {file}, a simulated station." if simulated else f"Wrote {file}.")
        if missing:
            output.show(f"Fill in the address of: {', '.join(missing)}.")
        if not (drivers or scan):
            output.show(
                "It names an Agilent 33220A and an OpenBCI Cyton. "
                "For others, give --generator or --board."
            )
        station = f"--station {shlex.quote(str(file))}"
        next_step = f"prepare {station} --out RUN" if is_by_hand else f"doctor {station}"
        output.show(f"Make it describe your bench, then run: eegbench {next_step}")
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
    output.document(
        {
            "station": str(file.resolve()),
            "simulated": True,
            "placeholders": [],
            "found": [],
            "notes": [],
            "files": [str(path.resolve()) for path in files],
        }
    )
