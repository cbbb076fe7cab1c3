"""Sets of small numbers, 64 to a word. They list their members in order, with no sorting."""

from typing import Any

import numpy as np

from pyhydro.arrays import Ints
from pyhydro.jit import leading_zeros, step, trailing_zeros

Index = Any
"""An unsigned integer in compiled code, which serves wherever an `int` does."""


def new_set(size: int) -> Ints:
    return np.zeros(size // 64 + 1, dtype=np.int64)


@step
def include(words: Ints, member: int) -> None:
    words[np.uint32(member >> 6)] |= 1 << (member & 63)


@step
def take_least(words: Ints, word: int) -> Index:
    """Removes and returns the least member of a word that is not empty."""
    bit = trailing_zeros(words[word])
    words[word] ^= 1 << bit
    return np.uint32(64 * word + bit)


@step
def take_greatest(words: Ints, word: int) -> Index:
    bit = 63 - leading_zeros(words[word])
    words[word] ^= 1 << bit
    return np.uint32(64 * word + bit)


@step
def least(members: int, word: int) -> tuple[Index, int]:
    """The least member of a copy of a word, and the others."""
    bit = trailing_zeros(members)
    return np.uint32(64 * word + bit), members ^ (1 << bit)
