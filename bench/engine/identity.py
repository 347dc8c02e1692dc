"""Whether two steps play the same signal, although processors round the last bits differently."""

import hashlib
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

Floats = NDArray[np.float64]

_PRIME = 1_000_003
_MULTIPLIERS = (618_034, 414_214, 732_051, 236_068)
_SAME_UV = 1e-4
_SAME_SHARE = 1e-7
_IN_DOUBT_NV = 1e-6  # about a thousand times what the rounding of a prepared epoch comes to
_MOST_IN_DOUBT = 4


class Fingerprint(BaseModel):
    model_config = ConfigDict(extra="forbid")

    samples: int
    sketch_uv: list[float]
    """The signal's sums against fixed weights, which move only as much as the signal does."""
    other_sha256: list[str]
    """What another processor's digest may be, for comparing with a record that has only that."""


def digest(signal_uv: Floats) -> str:
    return _digest(np.rint(signal_uv * 1e3))


def fingerprint(signal_uv: Floats) -> Fingerprint:
    count = len(signal_uv)
    # Multiples of squares, modulo a prime, are as good as noise and the same everywhere.
    phases = np.outer(_MULTIPLIERS, np.arange(count, dtype=np.int64) ** 2 % _PRIME) % _PRIME
    sketch_uv = (2 * phases / _PRIME - 1) @ signal_uv / np.sqrt(max(count, 1))
    return Fingerprint(
        samples=count, sketch_uv=sketch_uv.tolist(), other_sha256=_other_digests(signal_uv)
    )


def is_same_signal(
    digests: tuple[str, str], prints: tuple[Fingerprint | None, Fingerprint | None]
) -> bool:
    one, other = prints
    if digests[0] == digests[1]:
        return True
    if one and other:
        if (one.samples, len(one.sketch_uv)) != (other.samples, len(other.sketch_uv)):
            return False
        same_uv = _SAME_UV + _SAME_SHARE * np.linalg.norm(one.sketch_uv)
        return bool(np.linalg.norm(np.subtract(one.sketch_uv, other.sketch_uv)) <= same_uv)
    known = one or other
    return known is not None and not set(digests).isdisjoint(known.other_sha256)


def _other_digests(signal_uv: Floats) -> list[str]:
    """With samples that lie halfway between two nanovolts rounded the other way."""
    exact_nv = signal_uv * 1e3
    whole_nv = np.rint(exact_nv)
    from_halfway_nv = 0.5 - np.abs(exact_nv - whole_nv)
    in_doubt = np.flatnonzero(from_halfway_nv < _IN_DOUBT_NV)
    in_doubt = in_doubt[np.argsort(from_halfway_nv[in_doubt])][:_MOST_IN_DOUBT]
    digests = []
    for count in range(1, len(in_doubt) + 1):
        for places in map(list, combinations(in_doubt, count)):
            flipped_nv = whole_nv.copy()
            flipped_nv[places] += np.sign(exact_nv - whole_nv)[places]
            digests.append(_digest(flipped_nv))
    return digests


def _digest(whole_nv: Floats) -> str:
    return hashlib.sha256(whole_nv.astype("<i8").tobytes()).hexdigest()
