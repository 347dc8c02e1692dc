"""eegbench export: a run's captures as BDF or CSV."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bench.base.errors import InputError
from bench.cli.options import Debug, Json
from bench.cli.output import command

if TYPE_CHECKING:
    from bench.engine.run_folder import RunFolder
    from bench.formats.recordings.export import Export


def main(
    run: Annotated[Path, Argument(metavar="RUN", help="A folder that `eegbench run` made.")],
    to: Annotated[Path, Option("--to", metavar="FILE", help="A new .bdf or .csv file.")],
    force: Annotated[bool, Option("--force", help="Replace FILE if it exists.")] = False,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Write what the board captured in a run as BDF or CSV."""
    with command(as_json, debug) as output:
        suffix = to.suffix.lower()
        if suffix not in (".bdf", ".csv"):
            raise InputError(f"--to {to}: the name must end in .bdf or .csv, which keep 24 bits.")
        if to.exists() and not force:
            raise InputError(f"{to} exists. Choose another name, or replace it with --force.")

        from bench.base.storage import write_atomically
        from bench.engine.run_folder import RunFolder
        from bench.formats.recordings.export import as_bdf, as_csv
        from bench.report.blocks import Cell

        folder = RunFolder.open(run)
        export, notes = _gathered(folder)
        write_atomically(to, as_bdf(export) if suffix == ".bdf" else as_csv(export))
        lost = export.lost()
        step_uv = max(map(export.step_uv, range(len(export.names)))) if suffix == ".bdf" else None
        output.show(
            f"{to}: {len(export.stretches)} {'simulated ' * export.simulated}epochs, "
            f"{len(export.names)} channels, {len(lost) / export.rate_hz:g} s at a nominal "
            f"{export.rate_hz:g} Hz, {lost.sum()} lost samples"
            + (f", in steps of {step_uv:.4g} µV" if step_uv else ""),
            *(Cell(note, "warn") for note in notes),
        )
        output.document(
            {
                "format": 1,
                "file": str(to),
                "simulated": export.simulated,
                "epochs": len(export.stretches),
                "channels": export.names,
                "rate_hz": export.rate_hz,
                "samples": len(lost),
                "lost_samples": lost.sum(),
                "step_uv": step_uv,
                "notes": notes,
            }
        )


def _gathered(folder: RunFolder) -> tuple[Export, list[str]]:
    from datetime import datetime

    from bench.formats.recordings.export import Export, Stretch

    record, missing = folder.record, set(folder.missing_steps())
    sign = record.station.board.sign if record.station.board else 1
    numbers = (index + 1 for index in range(len(record.steps)) if index not in missing)
    stretches, settings = [], set()
    for number, (entry, capture) in zip(numbers, folder.captures(), strict=True):
        received = capture.received
        follows_on = bool(received.carried) and number - 2 not in missing
        stretches.append(Stretch(number, entry.description, sign * capture.placed_uv, follows_on))
        settings.add((len(received.microvolts), received.rate_hz, capture.full_scale_uv))
    if not any(stretch.microvolts.size for stretch in stretches):
        raise InputError(f"{folder.path} holds no capture. Finish it with `eegbench run --resume`.")
    if len(settings) > 1:
        raise InputError(f"{folder.path}: its epochs differ in channels, rate or gain. Run again.")
    channel_count, rate_hz, full_scale_uv = settings.pop()
    stages = {stage.channel: stage.name for stage in record.station.stages}
    names = [stages.get(n, f"Channel {n}") for n in range(1, channel_count + 1)]
    notes = []
    if sign < 0:
        notes.append("The station's board is inverted; the file has the played signal's sign.")
    if missing:
        notes.append(f"The run lacks {len(missing)} of its {len(record.steps)} epochs.")
    try:
        started = datetime.fromisoformat(record.started)
    except ValueError as error:
        raise InputError(f"{folder.path}: `started` in run.json is no date. Restore it.") from error
    return Export(names, rate_hz, full_scale_uv, stretches, record.simulated, started), notes
