"""Seeded randomness that depends on what is asked for, never on the order of asking."""

import zlib

import numpy as np


def draws(seed: int, purpose: str, index: int = 0) -> np.random.Generator:
    return np.random.default_rng([seed % 2**64, zlib.crc32(purpose.encode()), index % 2**64])
