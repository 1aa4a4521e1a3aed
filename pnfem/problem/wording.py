"""Quantities and lists in words, for messages."""

import re
from collections.abc import Iterable, Iterator, Sequence

MANY_CELLS = 7
"""From so many on, a study is shown in an overview, and each cell only on request."""

_NAMED = 4  # cells, in front of a warning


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


def alike(labels: Sequence[str], warnings: Iterable[str]) -> list[str]:
    """The warnings, with those about several cells that open in the same words made one."""
    kinds: dict[str, list[tuple[list[str], str]]] = {}
    for warning in warnings:
        cells, text = whose(labels, warning)
        opening = re.split(r"[:.] ", re.sub(r"\d[\d.]*\b", "", text))[0]
        kinds.setdefault(opening if cells else warning, []).append((cells, text))
    merged = []
    for (first, text), *others in kinds.values():
        cells = [*first, *(label for own, _ in others for label in own)]
        named = ", ".join(cells[:_NAMED]) + f" and {len(cells) - _NAMED} more" * (
            len(cells) > _NAMED
        )
        merged += about(
            named, [text + f" (The numbers are those of {cells[0]}.)" if others else text]
        )
    return merged


def whose(labels: Sequence[str], warning: str) -> tuple[list[str], str]:
    """The labels that `about` or `gathered` put in front of a warning, and the rest of it."""
    front, _, text = warning.partition(": ")
    named = front.split(", ")
    return (named, text) if text and set(named) <= set(labels) else ([], warning)


def aligned(rows: list[list[str]]) -> Iterator[str]:
    """The lines of a table, with an empty one after them."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        padded = (cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        yield "   ".join(padded).rstrip()
    yield ""
