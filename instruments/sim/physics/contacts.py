"""What energised relays do to the leads, on top of whatever was wired by hand."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from instruments.wiring import Network, Relay, Wiring


def through_contacts(by_hand: Wiring, energised: Iterable[Relay], leads: Collection[int]) -> Wiring:
    wiring = by_hand
    for relay in energised:
        own = [channel for channel in relay.channels if channel in leads]
        match relay.switches:
            case "direct" if wiring.route == "stages":  # the common-mode contacts come after these
                wiring = replace(wiring, route="direct")
            case "common-mode":
                wiring = replace(wiring, route="common-mode")
            case "short":
                driven = sorted(leads) if wiring.driven is None else wiring.driven
                wiring = replace(wiring, driven=tuple(c for c in driven if c not in own))
            case "open":
                wiring = replace(wiring, open_leads=(*wiring.open_leads, *own))
            case "battery":
                wiring = replace(wiring, offset_v=wiring.offset_v + relay.offset_v)
            case "series":
                added = {c: _in_series(wiring.series.get(c), relay.network) for c in own}
                wiring = replace(wiring, series={**wiring.series, **added})
            case "mains-cable":
                wiring = replace(wiring, mains_cable=True)
    return wiring


def _in_series(there: Network | None, added: Network) -> Network:
    if there is None:
        return added
    both = replace(there, rm_ohm=there.rm_ohm + added.rm_ohm)
    if not added.re_ohm:
        return both
    if there.re_ohm:
        return replace(both, re2_ohm=added.re_ohm, ce2_f=added.ce_f)
    return replace(both, re_ohm=added.re_ohm, ce_f=added.ce_f)
