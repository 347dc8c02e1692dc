"""Settling what `eegbench sweep` will do, before any instrument is touched."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from bench.base.errors import InputError
from bench.base.toml_file import validate
from bench.electrodes.library import ElectrodeModel, load_electrode, shipped_electrodes
from bench.jobs.impedance.study import Study, expected_models, load_study
from bench.jobs.impedance.study_folder import Manifest, SweepRecord
from bench.setup.station import Station, StationSource, load_station

_SOURCE = "the sweep's options"


def plan_study(
    station_name: StationSource,
    study_name: str | Path | None,
    electrodes: Sequence[str],
    settings: Mapping[str, object],
    seed: int,
) -> Manifest:
    """`settings` are keys of a study, and override those of its file."""
    station = load_station(station_name)
    station.require("lcr")
    if study_name:
        study, folder = load_study(study_name)
        study = validate({**study.model_dump(), **settings}, Study, _SOURCE)
        expected = expected_models(study, folder, required=station.simulated)
    else:
        pairs = _pairs(station, electrodes)
        labels = [label for label, _ in pairs]
        name = labels[0] if len(labels) == 1 else station.name
        study = validate({"name": name, "electrodes": labels, **settings}, Study, _SOURCE)
        expected = {label: model for label, model in pairs if model}
    return Manifest(study=study, station=station, expected=expected, seed=seed)


def reopen_study(folder: Path, station_name: StationSource | None) -> SweepRecord:
    """A station given here replaces the stored one, since an address may have changed."""
    record = SweepRecord.open(folder)
    if station_name:
        station = load_station(station_name)
        if station.simulated != record.manifest.station.simulated:
            raise InputError(
                f"{folder}: station {station.name} would mix simulated and measured sweeps. "
                "Leave out --station, or start a new study."
            )
        record.manifest = record.manifest.model_copy(update={"station": station})
    return record


def _pairs(station: Station, names: Sequence[str]) -> list[tuple[str, ElectrodeModel | None]]:
    """Labels and models. Only a simulated fixture needs the model, to have something to connect."""
    if not station.simulated:
        return [(name.strip(), None) for name in names or ["electrodes"]]
    if names:
        models = [station.electrodes.get(name) or load_electrode(name, Path()) for name in names]
    else:
        models = list((station.electrodes or shipped_electrodes()).values())
    return [(model.name.strip(), model) for model in models]
