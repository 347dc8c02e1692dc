"""Judging the link between the board and the host, for every procedure."""

from collections.abc import Sequence

from bench.engine.result import Check, Finding, Measurement
from bench.engine.totals import Totals
from bench.setup.scenario import Scenario


def link_measurements(totals: Totals) -> list[Measurement]:
    return [
        Measurement("lost_percent", None, [totals.lost_percent]),
        Measurement("dropouts", None, [totals.dropouts]),
    ]


def dropout_checks(scenario: Scenario, totals: Totals) -> list[Check]:
    """Nobody knows how long a dropout would have lasted, so no share of samples can excuse it."""
    if not totals.dropouts or any(limit.metric == "dropouts" for limit in scenario.limits):
        return []
    source = "Holds unless the scenario has its own limit on dropouts"
    return [Check("dropouts", totals.dropouts, "", None, 0, "fail", "dropouts", None, source)]


def link_notes(totals: Totals) -> list[str]:
    if not totals.uncounted_steps:
        return []
    return ["The device does not count its packets, so short losses may have gone uncounted."]


def link_findings(failed: Sequence[Check], totals: Totals) -> list[Finding]:
    if not totals.lost_samples or all(c.metric not in ("lost_percent", "dropouts") for c in failed):
        return []
    if totals.dropouts:
        link = "the software that sends them" if totals.uncounted_steps else "the dongle's range"
        times = "once" if totals.dropouts == 1 else f"{totals.dropouts} times"
        message = (
            f"The board stopped sending {times}, and at least {totals.lost_samples} samples were "
            f"lost. Check its battery, its firmware and {link}."
        )
    elif totals.slipped_samples:
        message = (
            f"{totals.lost_samples} samples were lost, of which {totals.slipped_samples} were "
            "dropped or repeated with no mark. Check the device's buffers and its link."
        )
    elif totals.uncounted_steps:
        message = f"{totals.lost_samples} samples were lost. Check the device's buffers and link."
    else:
        message = (
            f"{totals.lost_samples} samples were lost between the board and the host. Move the "
            "dongle nearer, away from other radios and USB 3 ports."
        )
    return [Finding("packet-loss", (), message)]
