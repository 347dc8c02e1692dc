"""From a study and a station to stored sweeps, electrode models and a report."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from bench.base.errors import BenchError, InputError
from bench.base.locks import exclusive_folder
from bench.base.quantities import format_quantity
from bench.base.still_on import still_on_first
from bench.base.storage import claim_folder
from bench.base.toml_file import write_toml
from bench.jobs.impedance.page import ImpedanceReport
from bench.jobs.impedance.study import file_stem
from bench.jobs.impedance.study_folder import Manifest, SweepRecord
from bench.jobs.impedance.sweeper import Sweeper
from bench.setup.rig import assemble_rig
from instruments.errors import InstrumentError, SettingError

_PARENT = Path("runs")

Progress = Callable[[int, int], None]


def start_study(
    manifest: Manifest, out: Path | None, faults: Sequence[str], progress: Progress
) -> SweepRecord:
    record = SweepRecord(claim_folder(out, _PARENT, f"sweep-{manifest.study.name}"), manifest)
    try:
        finish_study(record, faults, progress)
    finally:
        if out is None and not any(record.folder.iterdir()):
            record.folder.rmdir()
    return record


def finish_study(record: SweepRecord, faults: Sequence[str], progress: Progress) -> None:
    """Take the sweeps that the record lacks."""
    with still_on_first(record.manifest.still_on), exclusive_folder(record.folder):
        _take_pending(record, faults, progress)


def _take_pending(record: SweepRecord, faults: Sequence[str], progress: Progress) -> None:
    manifest, pending = record.manifest, record.pending()
    if not (pending or manifest.still_on):
        return
    study, total = manifest.study, len(manifest.study.steps)
    expected = {group: model.network for group, model in manifest.expected.items()}
    done = total - len(pending)
    # A simulated meter would otherwise repeat the noise of the first sweeps after a resume.
    seed = manifest.seed + done * 2**32
    transcript: list[str] = []
    retries: list[str] = []
    with (
        _resumable(record, transcript),
        assemble_rig(
            manifest.station, ["lcr"], seed, faults, transcript.append, still_on=manifest.still_on
        ) as rig,
    ):
        if not pending:  # releasing the meter is all that is left to do
            return
        sweeper = Sweeper(rig, study, retries.append)
        worst_case_a = sweeper.prepare()
        record.begin_sitting(rig.lcr.describe(), worst_case_a, faults)
        progress(done, total)
        for step, readings in sweeper.sweeps(pending, expected):
            record.store(step, readings)
            record.note_retries(retries)
            record.append_transcript(transcript)
            done += 1
            progress(done, total)


def report_study(record: SweepRecord) -> tuple[ImpedanceReport, list[Path]]:
    """Fit what is stored and write the report. Also gives each group's electrode model file."""
    groups = record.groups()
    if not (groups and record.manifest.sittings):
        raise InputError(f"{record.folder} holds no sweep yet. {_how_to_resume(record)}")
    report = ImpedanceReport(
        f"Impedance: {record.manifest.study.name}", groups, _conditions(record)
    )
    report.write(record.folder)
    (record.folder / "models").mkdir(exist_ok=True)
    paths = [record.folder / "models" / f"{file_stem(group.name)}.toml" for group in groups]
    for group, path in zip(groups, paths, strict=True):
        write_toml(path, group.electrode_model(group.name).as_file())
    return report, paths


def _conditions(record: SweepRecord) -> list[str]:
    study, sittings = record.manifest.study, record.manifest.sittings
    meters = " and ".join(sorted({str(sitting.meter.get("identity")) for sitting in sittings}))
    worst_case_a = max(sitting.worst_case_current_a for sitting in sittings)
    total = len(study.steps)
    return [
        *(f"{warning} That is how it ended." for warning in record.manifest.still_on.values()),
        f"{total - len(record.pending())} of {total} sweeps, each {study.points} points from "
        f"{study.start_hz:g} to {study.stop_hz:g} Hz, {'with' if study.correction else 'without'} "
        f"open and short correction, on station {record.manifest.station.name}.",
        f"Meter: {meters}. Current at most {format_quantity(worst_case_a, 'A')} rms; "
        f"limit {format_quantity(study.current_limit_a, 'A')}.",
        *(f"Planted fault: {fault}." for sitting in sittings for fault in sitting.faults),
        *(f"Tried again after: {cause}" for sitting in sittings for cause in sitting.retries),
    ]


def _how_to_resume(record: SweepRecord) -> str:
    folder = f'"{record.folder}"' if " " in str(record.folder) else record.folder
    return f"Go on with: eegbench sweep --resume {folder}"


@contextmanager
def _resumable(record: SweepRecord, transcript: list[str]) -> Iterator[None]:
    """Keep the transcript, and have a failure say how to go on."""
    try:
        yield
    except (KeyboardInterrupt, InstrumentError, BenchError) as error:
        if not record.manifest.sittings or isinstance(error, SettingError):
            raise
        total = len(record.manifest.study.steps)
        stored = total - len(record.pending())
        advice = f"{stored} of {total} sweeps are stored. {_how_to_resume(record)}"
        if isinstance(error, KeyboardInterrupt):
            error.add_note(advice)
            raise
        raise BenchError(
            "\n".join([str(error), *getattr(error, "__notes__", ()), advice])
        ) from error
    finally:
        if record.manifest.sittings:  # before that the folder stays empty, so it can be used again
            record.save_manifest()
            record.append_transcript(transcript)
