"""Arrays that lie end to end."""

from collections.abc import Iterable
from itertools import accumulate, pairwise


def end_to_end(lengths: Iterable[int]) -> list[slice]:
    """Where each of several arrays of these lengths is in their concatenation."""
    return [slice(start, stop) for start, stop in pairwise(accumulate(lengths, initial=0))]
