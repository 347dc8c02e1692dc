"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Json = Annotated[bool, Option("--json", help="Print one JSON document on standard output.")]
Debug = Annotated[bool, Option("--debug", help="Show a traceback with an error.")]
Rate = Annotated[
    float | None, Option("--rate", metavar="HZ", help="Sample rate, if the file does not say.")
]
Unit = Annotated[
    str | None, Option("--unit", metavar="UNIT", help="V, mV, uV or nV, if the file does not say.")
]
Mains = Annotated[float | None, Option("--mains", metavar="HZ", help="Mains frequency: 50 or 60.")]
StationName = Annotated[
    str | None,
    Option(
        "--station",
        metavar="NAME|FILE",
        help="What is wired where: a file, or a name from `eegbench list`.",
    ),
]
Seed = Annotated[int | None, Option("--seed", metavar="N", min=0, help="Seed of all randomness.")]
Faults = Annotated[
    list[str] | None,
    Option("--fault", metavar="SPEC", help="Plant NAME[:key=value,...] in a simulated station."),
]
Out = Annotated[Path | None, Option("--out", metavar="DIR", help="A new folder for the results.")]
Junit = Annotated[
    Path | None, Option("--junit", metavar="FILE", help="Also write the checks as JUnit XML.")
]
ScenarioName = Annotated[
    str | None,
    Argument(
        metavar="[SCENARIO]",
        help="What to play and what passes: a file, or a name from `eegbench list`. "
        "Default: neonatal.",
    ),
]
Eeg = Annotated[
    list[Path] | None,
    Option(
        "--eeg", metavar="PATH", help="Recordings, folders or helsinki. Default: synthetic EEG."
    ),
]
Marks = Annotated[
    list[Path] | None,
    Option("--marks", metavar="FILE", help="Which kind of EEG the recordings hold, and when."),
]
Detector = Annotated[
    str | None,
    Option(
        "--detector", metavar="FILE.py:FUNCTION", help="Your seizure detector; or MODULE:FUNCTION."
    ),
]
Threshold = Annotated[
    float | None,
    Option(
        "--threshold",
        metavar="SCORE",
        help="The lowest score that counts as a seizure. Default: 0.5.",
    ),
]
EegChannel = Annotated[
    str | None,
    Option(
        "--channel",
        metavar="NAME",
        help="A channel, or the difference of two. Default: the only EEG channel, or F4-C4.",
    ),
]
Epochs = Annotated[
    int | None,
    Option("--epochs", metavar="N", min=1, help="How many epochs (stretches of EEG) to play."),
]
Baseline = Annotated[
    Path | None,
    Option("--baseline", metavar="RUN", help="Also fail on a regression from this run."),
]
