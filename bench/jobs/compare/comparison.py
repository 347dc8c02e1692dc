"""Runs side by side: their ranking, their differences, and what a reader must allow for."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench.analysis.statistics import estimate
from bench.base.errors import InputError
from bench.engine.procedure import ProcedureFor
from bench.jobs.compare.chance import FEWEST_EPOCHS
from bench.jobs.compare.pairs import RANKED, Difference, Pair, differences_of, pairs_of
from bench.jobs.compare.runs import BAND_NOISE, ComparedRun, Key, read_runs

MOST_RUNS = 16

_STIMULUS_NOTES = {
    "overlapping": "The stimuli differ in length ({}). Only the epochs that both played are "
    "tested, in pairs.",
    "other-epochs": "The stimuli differ ({}): other epochs of the same EEG were played, so the "
    "tests are unpaired and less sensitive. Use one --seed for both.",
    "different": "The stimuli differ ({}), so the tests are unpaired, and figures that follow the "
    "signal, such as SNR, are not tested. Use the same scenario, EEG and --seed.",
}


@dataclass(frozen=True)
class SideBySide:
    runs: Sequence[ComparedRun]
    ranked_stages: Sequence[str]
    """The board's stages that every ranked run has."""
    pairs: Sequence[Pair]
    differences: Sequence[Difference]

    @property
    def keys(self) -> list[Key]:
        return list(dict.fromkeys(key for run in self.runs for key in run.values))

    @property
    def is_simulated(self) -> bool:
        return any(run.record.simulated for run in self.runs)

    @property
    def ranking(self) -> list[ComparedRun]:
        """From the quietest. A run in which one of the stages could not be measured is last."""
        ranked = [run for run in self.runs if RANKED in run.values]
        return sorted(ranked, key=lambda run: np.nan_to_num(ranked_noise_uv(run), nan=np.inf))

    def rank(self, run: ComparedRun) -> int | None:
        if RANKED not in run.values or np.isnan(ranked_noise_uv(run)):
            return None
        return 1 + sum(ranked_noise_uv(other) < ranked_noise_uv(run) for other in self.ranking)

    def notes(self) -> list[str]:
        own = [f"{run.label}: {note}" for run in self.runs for note in run.notes]
        return [*self._stimulus_notes(), *self._bench_notes(), *self._stage_notes(), *own]

    def _stimulus_notes(self) -> Iterator[str]:
        for kind, note in _STIMULUS_NOTES.items():
            named = [(p.first.label, p.second.label) for p in self.pairs if p.stimuli == kind]
            if len(named) == len(self.pairs) > 1:
                yield note.format("between all the runs")
            elif named:
                yield note.format("; ".join(map(" and ".join, named)))
        if few := [run.label for run in self.runs if 0 < len(run.epochs) < FEWEST_EPOCHS]:
            yield (
                f"Too few epochs for an interval or a test: {', '.join(few)}. "
                f"That takes {FEWEST_EPOCHS}, and more find smaller differences."
            )

    def _bench_notes(self) -> Iterator[str]:
        measured = [run for run in self.runs if run.values]
        aspects: list[tuple[str, Callable[[ComparedRun], object], str]] = [
            ("procedures", lambda run: run.record.scenario.procedure, "Only figures that both "
             "runs of a pair have are compared."),
            ("rates in Hz", lambda run: run.rate_hz and f"{run.rate_hz:g}", "noise_uv and the "
             f"SNRs take in each rate's whole band; {BAND_NOISE} does not."),
            ("declared passbands", passband_text, "The SNRs and correlations count a filter as "
             "error, so they name no better run."),
            ("mains frequencies", lambda run: f"{run.record.station.mains_hz:g}", ""),
            ("sources", lambda run: "simulated" if run.record.simulated else "hardware", ""),
        ]  # fmt: skip
        for name, value_of, meaning in aspects:
            values = {run.label: value for run in measured if (value := value_of(run))}
            if len(set(values.values())) > 1:
                yield f"The {name} differ ({_listed(values)}). {meaning}".strip()

    def _stage_notes(self) -> Iterator[str]:
        electrodes = {
            run.label: {stage.name: stage.electrode for stage in run.record.station.stages}
            for run in self.runs
            if run.values
        }
        lone = []
        for name in dict.fromkeys(name for stages in electrodes.values() for name in stages):
            used = {label: own[name] or "none" for label, own in electrodes.items() if name in own}
            if len(used) < len(electrodes):
                lone.append(name)
            if len(set(used.values())) > 1:
                yield f"The electrodes of stage {name} differ ({_listed(used)})."
        if lone:
            yield f"Stages are matched by name, and not every run has these: {', '.join(lone)}."


def ranked_noise_uv(run: ComparedRun) -> float:
    return estimate(list(run.values[RANKED])).mean


def passband_text(run: ComparedRun) -> str:
    filters = [f"{key.removesuffix('_hz')} {hz:g} Hz" for key, hz in run.passband.items()]
    return ", ".join(filters) or "none"


def _listed(values: dict[str, object] | dict[str, str]) -> str:
    return "; ".join(f"{label}: {value}" for label, value in values.items())


def side_by_side(paths: Sequence[Path], procedure_for: ProcedureFor) -> SideBySide:
    if not 2 <= len(paths) <= MOST_RUNS:
        raise InputError(f"give 2 to {MOST_RUNS} runs to compare, not {len(paths)}.")
    runs = read_runs(paths, procedure_for)
    if sum(bool(run.values) for run in runs) < 2:
        empty = next(run for run in runs if not run.values)
        raise InputError(
            f"{empty.path} has nothing to compare (its verdict is {empty.verdict}), and two runs "
            f"with figures are needed. {' '.join(empty.notes[-1:])}"
        )
    return compared(runs)


def compared(runs: Sequence[ComparedRun]) -> SideBySide:
    """Gives each run that can be ranked its figure for that: a geometric mean over the stages."""
    scored = [run for run in runs if any(metric == BAND_NOISE for _, metric in run.values)]
    stages = []
    if len(scored) > 1:
        names = [stage.name for stage in scored[0].record.station.stages]
        stages = [name for name in names if all((name, BAND_NOISE) in r.values for r in scored)]
    for run in scored if stages else ():
        noises_uv = np.array([run.values[name, BAND_NOISE] for name in stages])
        run.values = {RANKED: np.prod(noises_uv ** (1 / len(stages)), axis=0), **run.values}
    pairs = pairs_of(runs)
    return SideBySide(runs, stages, pairs, differences_of(pairs))
