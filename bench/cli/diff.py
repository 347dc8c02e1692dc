"""eegbench diff"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from bench.cli import options
from bench.cli.output import LIMIT_FAILED, command
from bench.cli.verdict import SIMULATED, save_junit


def main(
    baseline: Annotated[Path, Argument(help="The run to compare with.")],
    run: Annotated[Path, Argument(help="The newer run.")],
    junit: options.Junit = None,
    as_json: options.Json = False,
    debug: options.Debug = False,
) -> None:
    """Show what changed from a baseline; exit 1 on a regression."""
    with command(as_json, debug) as output:
        from bench.engine.outcome import judge_against
        from bench.engine.run_folder import RunFolder
        from bench.engine.run_report import changes_block, finding_text, verdict_cell
        from bench.jobs.table import procedure_for

        before, after = RunFolder.open(baseline), RunFolder.open(run)
        outcome = judge_against(before, after, procedure_for(after.record.scenario))
        save_junit(junit, outcome)
        output.show(changes_block(outcome.changes), verdict_cell(outcome))
        if outcome.folder.record.simulated:
            output.show(SIMULATED)
        output.show(*map(finding_text, outcome.findings))
        keys = ("format", "verdict", "simulated", "run_dir", "checks", "findings", "changes")
        document = outcome.document()
        output.document({"baseline": str(baseline.resolve())} | {k: document[k] for k in keys})
        raise Exit(LIMIT_FAILED if outcome.failed else 0)
