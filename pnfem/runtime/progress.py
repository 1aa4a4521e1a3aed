"""Telling the user how far a job has come, and what to beware of."""

import math
import sys
import textwrap
import time
from collections.abc import Iterable, Iterator
from types import TracebackType
from typing import Self

_SECONDS_BETWEEN_LINES = 5.0


class Progress:
    """One bar on a terminal, plain lines in a log, or nothing."""

    def __init__(self, *, show: bool) -> None:
        self._show, self._bar = show, None
        self._stage, self._printed = "", 0.0
        self._counted = 0, 0
        self._origin = 0.0, 0  # the time of the stage's first count, and that count
        if show and sys.stderr.isatty():
            from rich import console, progress

            self._bar = progress.Progress(
                progress.TextColumn("{task.description}"),
                progress.BarColumn(),
                progress.TextColumn("{task.fields[note]}"),
                progress.TimeElapsedColumn(),
                console=console.Console(stderr=True),
                transient=True,
                refresh_per_second=4,
            )
            self._task = self._bar.add_task("", total=None, note="")

    def __enter__(self) -> Self:
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, *_: type[BaseException] | BaseException | TracebackType | None) -> None:
        if self._bar:
            self._bar.stop()

    def update(self, stage: str, done: int = 0, total: int = 0, note: str = "") -> None:
        """Say what is going on and, where it can be counted, how much of it is done."""
        is_new, self._stage, self._counted = stage != self._stage, stage, (done, total)
        if is_new:
            self._origin = time.monotonic(), done
        if is_new or total:
            self._display(note, at_once=is_new)

    def detail(self, note: str) -> None:
        """Say how far one long piece of the present stage has come."""
        self._display(note, at_once=False)

    def _display(self, note: str, *, at_once: bool) -> None:
        done, total = self._counted
        if total:
            note = "  ".join(filter(None, [f"{done}/{total}", note, self._time_left()]))
        if self._bar:
            self._bar.update(
                self._task, description=self._stage, completed=done, total=total + 1e-9, note=note
            )
        elif self._show and (at_once or time.monotonic() > self._printed + _SECONDS_BETWEEN_LINES):
            if total:
                note = f"[{'#' * (20 * done // total):-<20}] {note}"
            separator = " " if total else ": "
            print(self._stage + (separator + note if note else ""), file=sys.stderr, flush=True)
            self._printed = time.monotonic()

    def _time_left(self) -> str:
        """At the rate so far, in words; or nothing, if that cannot be told yet."""
        (done, total), (began, first) = self._counted, self._origin
        if not first < done < total:
            return ""
        seconds = (time.monotonic() - began) * (total - done) / (done - first)
        if seconds >= 7200:
            return f"about {seconds / 3600:.0f} h left"
        if seconds >= 120:
            return f"about {seconds / 60:.0f} min left"
        return f"about {math.ceil(seconds)} s left"


def warning_lines(warnings: Iterable[str]) -> Iterator[str]:
    """Warnings as a terminal shows them."""
    for warning in warnings:
        yield textwrap.fill(f"Warning: {warning}", 100, subsequent_indent="  ")
