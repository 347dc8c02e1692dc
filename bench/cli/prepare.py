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
    marks: options.Marks = None,
    as_json: options.Json = False,
    debug: options.Debug = False,
) -> None:
    """Write a scenario's stimulus for any player, as a run that waits for a recorder's file."""
    with command(as_json, debug) as output:
        from bench.api.runs import prepare_run

        result = prepare_run(
            scenario,
            station=station,
            eeg=eeg or (),
            marks=marks or (),
            channel=channel,
            epochs=epochs,
            seed=seed,
            baseline=baseline,
            out=out,
            rate_hz=rate,
            unit=unit,
            mains_hz=mains,
        )
        output.show(*(f"{n}. {line}" for n, line in enumerate(result.instructions(), 1)))
        finish(output, result, None, waiting_status=0)
