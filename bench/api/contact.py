"""Judging each channel's contact, in a recording or on a streaming board."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bench.api.arguments import checked, checked_seed
from bench.api.recordings import recording_of
from bench.api.shown import Block, Rows, Shown, data_frame, optional_path, value_among
from bench.base.errors import InputError
from bench.base.storage import claim_folder
from bench.jobs.contact import tables
from bench.jobs.contact.analysis import result as analysis
from bench.jobs.contact.recording import ContactChoices, judge_recording
from bench.report.blocks import Section

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_CHANGES = 12


@dataclass(frozen=True, repr=False, eq=False)
class ContactResult(Shown):
    """Contact by channel. The table has a row for each channel."""

    _judged: analysis.ContactResult
    _source: str
    _reference: str
    notes: Sequence[str]
    out_dir: Path | None
    _more_keys: Mapping[str, object]
    simulated: bool = False
    interrupted: bool = False
    """A watch was stopped before the time that it was given."""

    def __repr__(self) -> str:
        return f"<ContactResult {self._source}: {tables.headline(self._judged).text}>"

    @property
    def statuses(self) -> dict[str, str]:
        """By channel: `good`, `poor`, `lost` or `reference`."""
        return {channel.name: channel.status for channel in self._judged.channels}

    @checked
    def value(self, metric: str, channel: str | None = None) -> float:
        """Such as `quality_index` or `line_rms_uv`: the median over the windows."""
        figures = {each.name: asdict(each) | each.metrics for each in self._judged.channels}
        return value_among(figures, metric, channel, "channel")

    def windows(self) -> "DataFrame":
        """A pandas table with a row for each channel in each window of 2 s."""
        return data_frame(*tables.window_rows(self._judged))

    def blocks(self) -> Sequence[Block]:
        judged = self._judged
        blocks: list[Block] = [
            tables.status_table(judged, self._reference),
            *tables.changes_tables(judged, _MOST_CHANGES),
            *self.notes,
            tables.mains_sentence(judged),
            tables.headline(judged),
        ]
        if self.out_dir:
            blocks.append(f"Report: {self.out_dir / 'report.html'}")
        return blocks

    def _document(self) -> Mapping[str, object]:
        document = tables.contact_document(self._judged, self._reference, self.notes)
        return {**document, "out_dir": self.out_dir, **self._more_keys}

    def _rows(self) -> Rows:
        return tables.channel_rows(self._judged)

    def _sections(self) -> Sequence[Section]:
        from bench.jobs.contact.page import contact_sections

        return contact_sections(self._judged, self._reference)

    def _written(self) -> "ContactResult":
        if self.out_dir:
            from bench.jobs.contact.page import write_contact_report

            write_contact_report(
                self.out_dir,
                self._source,
                self._judged,
                self._reference,
                self.notes,
                self.simulated,
            )
        return self


def judge_contact(
    recording: Any,
    *,
    reference: str = "median",
    recording_reference: str | None = None,
    channels: str | Sequence[str] = (),
    rate_hz: float | None = None,
    unit: str | None = None,
    mains_hz: float | None = None,
    out: str | Path | None = None,
) -> ContactResult:
    """As `eegbench contact FILE`, on a path, an array, a dict, a pandas table or an MNE Raw."""
    opened = recording_of(recording, "recording", rate_hz, unit)
    choices = ContactChoices(mains_hz, reference, recording_reference)
    wanted = [channels] if isinstance(channels, str) else channels
    judged, notes = judge_recording(opened, choices, wanted)
    folder = claim_folder(optional_path(out), Path(), "contact") if out else None
    keys = {"lost_samples": opened.lost_samples}
    name, simulated = opened.path.name, opened.is_simulated
    return ContactResult(judged, name, reference, notes, folder, keys, simulated)._written()


def watch_contact(
    station: str | Path | Mapping[str, Any] = "sim",
    *,
    seconds: float | None = None,
    reference: str = "median",
    recording_reference: str | None = None,
    mains_hz: float | None = None,
    faults: str | Sequence[str] = (),
    seed: int | None = None,
    out: str | Path | None = None,
    _screen: Any = None,
) -> ContactResult:
    """As `eegbench contact --live`. An interrupt ends it, and gives what was recorded so far."""
    # Here, so that judging a file does not wait for the instruments' libraries.
    from bench.jobs.contact import live_view as live
    from bench.jobs.contact.live import LiveWatch
    from bench.setup.rig import open_rig
    from bench.setup.station import load_station

    if seconds is not None and not 2 <= seconds < float("inf"):
        raise InputError("--seconds must be 2 or more, the length of one window.")
    bench, seed = load_station(station), checked_seed(seed)
    source = f"simulated station {bench.name}" if bench.simulated else f"station {bench.name}"
    tell = _screen.show if _screen else lambda *blocks: None
    interrupted = False
    with open_rig(bench, ["board"], seed, [faults] if isinstance(faults, str) else faults) as rig:
        watch = LiveWatch(rig, bench, ContactChoices(mains_hz, reference, recording_reference))
        folder = claim_folder(optional_path(out), Path("runs"), "contact-live")
        path = folder / "recording.csv"
        if bench.required_board.can("lead-off"):
            tell(f"Measuring impedances on {source}, one channel at a time.")
        readings = watch.read_impedances()
        impedances = live.impedance_entries(watch.names, readings)
        live.write_impedances(folder / "impedances.csv", impedances)
        tell(live.impedance_table(watch.names, readings), f"Recording to {path}")
        view = live.live_view(_screen.console, readings) if _screen else nullcontext(tell)
        paced = not seconds or bool(_screen and _screen.console.is_terminal)
        try:
            with view as show:
                watch.watch(path, seconds, show, paced)
        except KeyboardInterrupt:
            if not watch.window_count:
                raise
            interrupted = seconds is not None
    notes = [f"Recorded on {source}; {watch.lost_samples} of {watch.samples} samples were lost."]
    notes += live.impedance_notes(watch.names, readings)
    keys = {
        "simulated": bench.simulated,
        "recording": path,
        "impedances": impedances,
        "lost_samples": watch.lost_samples,
    }
    return ContactResult(
        watch.result(), source, reference, notes, folder, keys, bench.simulated, interrupted
    )._written()
