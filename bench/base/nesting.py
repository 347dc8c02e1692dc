"""The limit on how deep users' files may nest, so that no reader runs out of stack."""

from collections.abc import Iterable, Mapping

from bench.base.errors import InputError

MAX_DEPTH = 32
"""Several times what any of our files needs."""


def check_nesting(data: object, source: str) -> None:
    level: Iterable[object] = [data]
    for _ in range(MAX_DEPTH + 1):
        # By identity, since a caller's own lists may share members or hold themselves.
        containers = {id(item): item for item in level if isinstance(item, Mapping | list | tuple)}
        if not containers:
            return
        level = [
            member
            for container in containers.values()
            for member in (container.values() if isinstance(container, Mapping) else container)
        ]
    raise too_deep(source)


def too_deep(source: str) -> InputError:
    return InputError(
        f"{source}: keys, tables or lists are nested more than {MAX_DEPTH} deep. "
        "Check that it is the right file."
    )
