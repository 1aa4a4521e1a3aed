"""Arrays that lie end to end."""

from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray


def end_to_end(lengths: Iterable[int]) -> list[slice]:
    """Where each of several arrays of these lengths is in their concatenation."""
    return [slice(start, stop) for start, stop in pairwise(accumulate(lengths, initial=0))]


def joined(parts: Sequence[NDArray], axis: int = 0) -> NDArray:
    """The parts end to end. One alone is not copied, since it may be a run's largest array."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=axis)
