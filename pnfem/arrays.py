"""Arrays that lie end to end, and a few items picked from many."""

from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")


def end_to_end(lengths: Iterable[int]) -> list[slice]:
    """Where each of several arrays of these lengths is in their concatenation."""
    return [slice(start, stop) for start, stop in pairwise(accumulate(lengths, initial=0))]


def joined(parts: Sequence[NDArray], axis: int = 0) -> NDArray:
    """The parts end to end. One alone is not copied, since it may be a run's largest array."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=axis)


def evenly_picked(items: Sequence[T], most: int) -> list[T]:
    """At most so many of them, from the first to the last."""
    return [items[k] for k in np.unique(np.linspace(0, len(items) - 1, most).round().astype(int))]
