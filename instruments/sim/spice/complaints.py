"""What ngspice says of a netlist that it cannot solve, traced to the netlist's own lines."""

import re

from instruments.sim.spice.cards import Card, NetlistError
from instruments.sim.spice.netlist import Netlist

INSTANCE = "xeegbench"
"""What the bench's decks call the front end, before a number."""


def floating(netlist: Netlist, node: str) -> NetlistError:
    name, _, branch = node.partition("#")
    place = _place(name) or [netlist.front_end.pins[2]]
    card = netlist.card_at(place)
    if branch:
        return _error(netlist, card, f"{place[-1]} is in a loop of voltage sources. Open it.")
    problem = f"node {place[-1]} is floating: it has no path for direct current. Give it one."
    return _error(netlist, card, problem)


def complaint(netlist: Netlist, log: str) -> NetlistError:
    lines = [" ".join(line.split()) for line in log.splitlines() if line.strip()]
    noise = (
        "note",
        "trying gmin",
        "supplies",
        "netlist line",
        "error on line",
        "simulation int",
        "reference value",
    )
    said = [line for line in lines if not line.startswith(noise) and "stepping" not in line]
    reason = "; ".join(said[:4])[:300] or "it stopped without a word"
    return _error(netlist, _culprit(netlist, lines), f"ngspice cannot solve it: {reason}.")


def _culprit(netlist: Netlist, lines: list[str]) -> Card | None:
    """ngspice's own line numbers are often 0, so it is found by what the log quotes."""
    log = "\n".join(lines)
    if place := _place(log):
        # Controlled sources become several elements, with names made from the first.
        return netlist.card_at([*place[:-1], re.sub(r"^b(?=[eg])|^a\$poly\$", "", place[-1])])
    if unknown := re.search(r"undefined (?:parameter|number) \[(\w+)\]", log):
        used = re.compile(rf"[={{'].*\b{unknown[1]}\b")
        return next((card for card in netlist.cards if used.search(card.text)), None)
    if wrong := re.search(r"expression err: (.+)", log):
        start = re.sub(r"[ {}]", "", wrong[1])[:20]
        quoted = [card for card in netlist.cards if start in re.sub(r"[ {}]", "", card.text)]
    else:
        quoted = [card for card in netlist.cards if card.text in lines]
    return quoted[0] if quoted else None


def _place(text: str) -> list[str]:
    found = re.search(rf"{INSTANCE}\d+\.([^\s:\"]+)", text)
    return found[1].split(".") if found else []


def _error(netlist: Netlist, card: Card | None, problem: str) -> NetlistError:
    return card.error(problem) if card else NetlistError(f"{netlist.path}: {problem}")
