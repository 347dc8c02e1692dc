"""Nouns that agree with their number, for messages."""


def plural(count: int, noun: str) -> str:
    """The noun as it stands beside that many: "epoch" for one, else "epochs"."""
    return noun if count == 1 else f"{noun}s"


def count_of(count: int, noun: str) -> str:
    """Such as "1 epoch" or "15 epochs"."""
    return f"{count} {plural(count, noun)}"
