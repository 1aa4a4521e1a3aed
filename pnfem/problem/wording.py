"""Quantities and lists in words, for messages."""

from collections.abc import Iterable, Sequence


def duration(seconds: float) -> str:
    """A time in seconds and, if it is long, in hours too."""
    return (
        f"{seconds:.6g} s ({seconds / 3600:.3g} h)" if abs(seconds) >= 3600 else f"{seconds:.4g} s"
    )


def listed(words: Sequence[str], last: str = "and") -> str:
    """Such as "a, b and c"."""
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def about(label: str, sentences: Iterable[str]) -> list[str]:
    """Warnings about one cell, with its label in front if it has one."""
    return [f"{label}: {sentence}" if label else sentence for sentence in sentences]


def gathered(labels: Sequence[str], warnings: Iterable[str]) -> tuple[str, ...]:
    """The warnings, with those that `about` gave for several cells in the same words made one."""
    cells: dict[str, list[str]] = {}
    for warning in warnings:
        label = next((each for each in labels if each and warning.startswith(f"{each}: ")), "")
        cells.setdefault(warning.removeprefix(f"{label}: "), []).append(label)
    return tuple(about(", ".join(filter(None, own)), [text])[0] for text, own in cells.items())
