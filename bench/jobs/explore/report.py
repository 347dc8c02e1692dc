"""An exploration's results: its JSON document, its table of points and its page."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from bench.base.storage import without_nan, write_atomically
from bench.engine.plan import EEG
from bench.engine.record import FORMAT
from bench.jobs.explore import answers, words
from bench.jobs.explore.answers import Crossing
from bench.jobs.explore.exploration import Exploration
from bench.report.blocks import Page, Section, Table
from bench.report.csv_table import write_csv

_MOST_ERRORS_SHOWN = 10


@dataclass(frozen=True)
class Report:
    exploration: Exploration

    @property
    def page_file(self) -> Path:
        return self.exploration.folder / "report.html"

    @cached_property
    def crossings(self) -> list[Crossing]:
        return answers.crossings(self.exploration)

    @cached_property
    def crossings_by_stage(self) -> list[Crossing]:
        names = self.exploration.question.station.stage_names
        return [c for name in names for c in answers.crossings(self.exploration, name)]

    @property
    def plays_synthetic_eeg(self) -> bool:
        question = self.exploration.question
        return not question.scenario.stimulus.eeg and any(s.kind == EEG for s in question.steps)

    def summary(self) -> list[str]:
        return words.summary(self.exploration, self.crossings)

    def tables(self) -> list[Table]:
        return words.tables(self.exploration, self.crossings_by_stage)

    def errors(self) -> list[str]:
        errors = words.errors(self.exploration)
        if len(errors) > _MOST_ERRORS_SHOWN:
            errors[_MOST_ERRORS_SHOWN:] = [f"results.json has all {len(errors)} errors."]
        return errors

    def notes(self) -> list[str]:
        synthetic = ["The EEG is synthetic."] if self.plays_synthetic_eeg else []
        return [*words.notes(self.exploration), *synthetic]

    @cached_property
    def document(self) -> dict[str, object]:
        exploration, question = self.exploration, self.exploration.question
        whole = answers.whole_share(exploration)
        content = {
            "format": FORMAT,
            "simulated": True,
            "synthetic_eeg": self.plays_synthetic_eeg,
            "run_dir": str(exploration.folder.resolve()),
            "scenario": question.scenario.name,
            "station": question.station.name,
            "seed": question.scenario.seed,
            "runs": question.runs,
            "keys": [
                {
                    "key": variable.name,
                    "role": "build" if variable.is_build else "intent",
                    "unit": variable.unit,
                    "values": variable.values,
                    "tolerance": variable.tolerance,
                }
                for variable in exploration.variables
            ],
            "pass_share": whole.pass_share,
            "pass_share_ci95": whole.pass_share_ci95,
            "passed": whole.passed,
            "errors": whole.errors,
            "shares": [vars(share) for share in answers.shares(exploration)],
            "crossings": [
                vars(crossing) | {"message": words.crossing_sentence(exploration, crossing)}
                for crossing in self.crossings
            ],
            "crossings_by_stage": [vars(crossing) for crossing in self.crossings_by_stage],
            "notes": words.notes(exploration),
            "points": [
                {
                    "values": point.values,
                    "verdict": reading.verdict,
                    "error": reading.error,
                    "failed": [vars(check) for check in reading.failed],
                    "measurements": [
                        {"metric": m.metric, "stage": m.stage, "values": m.values}
                        | vars(m.estimate)
                        for m in reading.measurements
                    ],
                }
                for point, reading in zip(exploration.points, exploration.readings, strict=True)
            ],
        }
        return dict(without_nan(content))

    def rows(self) -> tuple[list[str], list[list[str | float | None]]]:
        """A row for each point: its values, its verdict and each measurement's mean."""
        points, readings = self.exploration.points, self.exploration.readings
        means = [{m.name: m.estimate.mean for m in reading.measurements} for reading in readings]
        names = list(dict.fromkeys(name for row in means for name in row))
        rows: list[list[str | float | None]] = [
            [*point.values.values(), reading.verdict, *map(row.get, names)]
            for point, reading, row in zip(points, readings, means, strict=True)
        ]
        return [*points[0].values, "verdict", *names], rows

    def sections(self) -> list[Section]:
        from bench.jobs.explore.plots import metrics_plot, share_plot  # matplotlib loads slowly

        exploration = self.exploration
        sections = [Section("Points", [*self.tables(), *self.errors()])]
        shares = answers.shares(exploration)
        for variable in answers.listed(exploration):
            if shares[0].pass_share_ci95 and len(variable.values) > 1:
                others = [{k: v for k, v in s.values.items() if k != variable.name} for s in shares]
                labels = [words.values_text(exploration, values) for values in others]
                drawn = share_plot(shares, variable, labels)
                sections.append(Section(f"Pass share against {variable.name}", [drawn]))
        for variable in exploration.variables:
            if plot := metrics_plot(exploration, variable, self.crossings):
                sections.append(Section(f"Metrics against {variable.name}", [plot]))
        sections.append(Section("Notes", self.notes()))
        return [section for section in sections if section.blocks]

    def write(self) -> None:
        from bench.report.html import write_html

        folder, question = self.exploration.folder, self.exploration.question
        write_atomically(folder / "results.json", json.dumps(self.document) + "\n")
        write_csv(folder / "points.csv", *self.rows())
        title = f"Exploration of {question.scenario.name} on {question.station.name}"
        headline = words.headline(self.exploration)
        write_html(self.page_file, Page(title, headline, self.summary(), self.sections(), True))
