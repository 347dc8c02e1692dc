"""What a failed check of the link between the board and the host means."""

from collections.abc import Sequence

from bench.engine.result import Check, Finding


def link_findings(failed: Sequence[Check], lost_samples: int) -> list[Finding]:
    """For every procedure."""
    message = (
        f"{lost_samples} samples were lost between the board and the host. Move the dongle "
        "nearer, away from other radios and USB 3 ports."
    )
    lossy = any(check.metric == "lost_percent" for check in failed)
    return [Finding("packet-loss", (), message)] if lossy and lost_samples else []
