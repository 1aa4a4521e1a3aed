"""Quantities and lists in words, for messages."""

from collections.abc import Sequence


def duration(seconds: float) -> str:
    """A time in seconds and, if it is long, in hours too."""
    return (
        f"{seconds:.6g} s ({seconds / 3600:.3g} h)" if abs(seconds) >= 3600 else f"{seconds:.4g} s"
    )


def listed(words: Sequence[str], last: str = "and") -> str:
    """Such as "a, b and c"."""
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
