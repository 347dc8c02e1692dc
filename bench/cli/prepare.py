"""eegbench prepare"""

from bench.cli import options
from bench.cli.output import command
from bench.cli.verdict import finish


def main(
    scenario: options.ScenarioName = None,
    station: options.StationName = None,
    eeg: options.Eeg = None,
    channel: options.EegChannel = None,
    epochs: options.Epochs = None,
    seed: options.Seed = None,
    baseline: options.Baseline = None,
    out: options.Out = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    mains: options.Mains = None,
    as_json: options.Json = False,
    debug: options.Debug = False,
) -> None:
    """Write a scenario's stimulus for any player, as a run that waits for a recorder's file."""
    with command(as_json, debug) as output:
        from bench.engine.recorder.cue_sheet import cue_sheet
        from bench.engine.request import Request
        from bench.engine.runner import prepare_run
        from bench.jobs.table import procedure_for

        request = Request(
            scenario, station, eeg or (), channel, epochs, seed, (), baseline, rate, unit, mains
        )
        outcome = prepare_run(request, procedure_for, out)
        output.show(*(f"{n}. {line}" for n, line in enumerate(cue_sheet(outcome.folder), 1)))
        finish(output, outcome, None, waiting_status=0)
