"""A column of times: numbers with a unit, durations, times of day or dates."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.readers import units
from pnfem.readers.columns import Column, Columns
from pnfem.readers.headings import DATE, TIME, is_named
from pnfem.readers.tables import cells
from pnfem.readers.tables.times import DAY, Times, looks_like_time, parse_times

_ELAPSED = re.compile(r"elapsed|total|test|step|run|cumul|relative|duration|prog|since")


class Zero(NamedTuple):
    """What is known of the current's time 0, against which the dates of profiles are set.

    Attributes:
        moment: Its date or its time of day, if that is known.
        absolute: Whether the log's own times are dates or times of day.
    """

    moment: Times | None = None
    absolute: bool = False


class TimeColumn(NamedTuple):
    """The index of a column, its times, their unit or how else they are written, and its heading."""

    place: int
    times: Times
    unit: str
    heading: str

    def describe(self) -> str:
        """The column in a few words, for `pnfem check`."""
        how = "as" if self.unit in ("dates", "h:mm:ss") else "in"
        return f"time {how} {self.unit} from {self.heading}"

    def as_column(self) -> Column:
        """Its durations [s]."""
        return Column(self.times.readings[0], units.TIME, "", self.heading)


def read_times(columns: Columns, index: int, implied: str | None = None) -> TimeColumn:
    """The times in a column. Times of day are joined to a column of days, if there is one.

    Args:
        columns: The table and its headings.
        index: The column.
        implied: The unit that the file's format gives to plain numbers, if it has one.
    """
    heading = columns.heading(TIME, index)
    dated = is_named(heading, DATE)
    if not is_written_as_times(columns, index):
        column = columns.read(TIME, index, implied)
        return TimeColumn(index, Times.of("elapsed", column.values), column.unit, column.heading)
    times = _parse(columns, index)
    title = columns.title(index)
    if times.form == "date":
        return TimeColumn(index, times, "dates", title)
    if times.form == "h:mm:ss" and _ELAPSED.search(heading.name):
        times = times._replace(form="elapsed")
    elif times.form == "h:mm:ss" and dated:
        times = times._replace(form="time of day")
    for other, above in enumerate(columns.headings):
        if times.form != "elapsed" and is_named(above, DATE) and has_only_days(columns, other):
            dates = Times("date", _parse(columns, other).readings + times.readings)
            return TimeColumn(index, dates, "dates", f"{title} and {columns.title(other)}")
    return TimeColumn(index, times, "h:mm:ss", title)


def is_written_as_times(columns: Columns, index: int) -> bool:
    """Whether a column holds durations or dates, and not plain numbers."""
    sample = columns.table.sample(index)
    return sum(map(looks_like_time, sample)) > len(sample) / 2


def has_only_days(columns: Columns, index: int) -> bool:
    """Whether a column holds dates without the time of day."""
    sample = columns.table.sample(index)
    return is_written_as_times(columns, index) and not any(":" in cell for cell in sample)


def _parse(columns: Columns, index: int) -> Times:
    table = columns.table
    texts = table.texts(index)
    if not texts.tobytes().isascii():
        texts = np.array(
            [units.normalise(text.decode(errors="replace")).encode() for text in texts]
        )
    for at in np.flatnonzero(np.strings.str_len(texts) <= 4):
        if cells.is_missing(texts[at].decode(errors="replace")):
            texts[at] = b""
    try:
        times = parse_times(texts, _first_of_two_fields(columns, index))
    except InputError as error:
        raise InputError(f"{columns.place}: in {columns.title(index)}, {error}") from None
    faulty: NDArray = np.isinf(times.readings).all(axis=0)
    if faulty.any():
        at = faulty.argmax()
        raise InputError(
            f"{table.source}, line {table.lines[at]}, column {index + 1}: "
            f"{texts[at].decode(errors='replace')!r} is not a time like the others; correct it, or "
            "leave the cell empty"
        )
    return times


def _first_of_two_fields(columns: Columns, index: int) -> float | None:
    """The seconds in the 10 of "10:30", by the column's heading or the case file's unit."""
    heading = columns.heading(TIME, index)
    unit = (heading.unit or columns.stated_units.get("time", "")).lower()
    if unit.startswith("h") or is_named(heading, DATE):
        return DAY / 24
    return 60.0 if unit.startswith("m") else None
