"""Durations, times of day and dates, as cells write them."""

import re
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError

DAY = 86400.0
_BLOCK = 30_000  # rows, which stay in the processor's cache
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]*\.?"
_CLOCK = (
    r"(?P<hour>\d+):(?P<minute>\d\d?)(?::(?P<second>\d\d?))?"
    r"(?:[.,](?P<fraction>\d+)|:(?P<milli>\d{3}))?(?:\s*(?P<half>[ap])\.?m\.?)?"
)
_ZONE = r"\s*(?:z|utc|gmt)?(?:(?P<side>[+-])(?P<zone>\d\d)(?::?(?P<part>\d\d))?)?"
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4}|\d\d)",
    r"(?P<first>\d\d?)[-/](?P<other>\d\d?)[-/](?P<year>\d{4}|\d\d)",
    rf"(?P<day>\d\d?)[-/. ]+{_NAME}[-/, ]+(?P<year>\d{{4}}|\d\d)",
    rf"{_NAME} +(?P<day>\d\d?),? +(?P<year>\d{{4}})",
)
_FORMS = [
    re.compile(form, re.IGNORECASE | re.ASCII)
    for form in (
        rf"(?P<minus>-)?(?:(?P<days>\d+)(?:\s*d(?:ays?)?,?\s*|[. -]))?{_CLOCK}",
        *(rf"{date}(?:[t_, ]+{_CLOCK}{_ZONE})?" for date in _DATES),
    )
]

Form = Literal["elapsed", "h:mm:ss", "time of day", "date"]


class Times(NamedTuple):
    """A column of times.

    Attributes:
        form: What they are. "h:mm:ss" could be either durations or times of day.
        readings: Two rows of seconds, for dates since 1970: the first takes 03/04/2025 to have the
            month first, and the second the day. They are equal unless the cells leave that open.
            A reading that is impossible is infinite, and an empty cell is NaN.
    """

    form: Form
    readings: NDArray

    @classmethod
    def of(cls, form: Form, seconds: NDArray) -> "Times":
        """Times that can be read in only one way."""
        return cls(form, np.stack([seconds, seconds]))


def looks_like_time(cell: str) -> bool:
    """Whether a cell is written as a duration, a time of day or a date."""
    return _match(cell) is not None


def parse_times(column: NDArray, pair: float | None = None) -> Times:
    """Read an array of cells, as bytes. One that is no time is infinite in both readings.

    Cells that differ only in their digits have a *shape* in common. One regular expression then
    finds the fields of them all, so that a million rows take no longer than their arithmetic.

    Args:
        column: The cells.
        pair: The seconds in the first field of a cell with only two, such as "10:30": 3600 or 60.

    Raises:
        InputError: If there are such cells, and nothing says what they are.
    """
    readings = np.full((2, len(column)), np.nan)
    forms: set[Form] = set()
    for start in range(0, len(column), _BLOCK):
        block = slice(start, start + _BLOCK)
        _parse_block(column[block], pair, readings[:, block], forms)
    if np.nanmax(readings[0], initial=0) >= DAY or np.nanmin(readings[0], initial=0) < 0:
        forms.add("elapsed")
    order: tuple[Form, ...] = ("date", "time of day", "elapsed")
    return Times(next((form for form in order if form in forms), "h:mm:ss"), readings)


def parse_moment(text: str) -> Times | None:
    """One date or time of day, such as an instrument's settings give for the start of a run."""
    times = parse_times(np.array([" ".join(text.split()).encode() or b"?"]), pair=3600)
    return times if np.isfinite(times.readings).any() else None


def likelier(readings: NDArray) -> NDArray:
    """Keep the reading of dates that is possible or, if both are, weeks shorter than the other.

    From 03/04 to 03/05 is a day or a month, and no log waits a month between two rows. Where all
    the dates are one, both readings are kept: they differ only in where they begin.

    Raises:
        InputError: If that does not settle it.
    """
    possible = ~np.isinf(readings).any(axis=1)
    if possible.sum() == 1:
        return np.tile(readings[possible], (2, 1))
    if possible.all():
        shifts = readings[0] - readings[1]
        if np.isnan(shifts).all() or np.nanmax(shifts) - np.nanmin(shifts) < 1:
            return readings
        spans = np.nanmax(readings, axis=1) - np.nanmin(readings, axis=1)
        if np.ptp(spans) > 20 * DAY:
            return np.tile(readings[spans.argmin()], (2, 1))
    raise InputError(
        "the dates do not show whether the day or the month comes first; write them like 2025-03-14"
    )


def _parse_block(column: NDArray, pair: float | None, readings: NDArray, forms: set[Form]) -> None:
    """Fill in the `readings` of some cells, and add their `forms` to those of the cells before."""
    codes = column.view(np.uint8).reshape(len(column), -1)
    zeros = bytes.maketrans(b"123456789", b"0" * 9)
    shapes = np.frombuffer(column.tobytes().translate(zeros), column.dtype)
    left = np.flatnonzero(column != b"")
    while len(left):
        shape = shapes[left[0]]
        match = _match(shape.decode(errors="replace"))
        form = match and _form(match)
        if match is None or (forms and ("date" in forms) != (form == "date")):
            readings[:, left[0]] = np.inf
            break
        alike = (shapes if len(left) == len(shapes) else shapes[left]) == shape
        rows = slice(None) if alike.sum() == len(shapes) else left[alike]
        readings[:, rows] = _seconds(match, codes[rows], pair)
        forms.add(_form(match))
        left = left[~alike]


def _match(cell: str) -> re.Match[str] | None:
    return next(filter(None, (form.fullmatch(cell) for form in _FORMS)), None)


def _form(match: re.Match[str]) -> Form:
    parts = match.groupdict()
    if parts.get("year"):
        return "date"
    if parts["half"]:
        return "time of day"
    return "elapsed" if parts["days"] else "h:mm:ss"


def _seconds(match: re.Match[str], codes: NDArray, pair: float | None) -> NDArray:
    """Both readings of the cells that have the shape that was matched."""
    parts = {name: text for name, text in match.groupdict().items() if text}

    def field(name: str) -> NDArray:
        value = np.zeros(len(codes))
        for place in range(*match.span(name)) if name in parts else ():
            value *= 10
            value += codes[:, place] - ord("0")
        return value

    hour, minute, second = field("hour"), field("minute"), field("second")
    faulty = (minute > 60) | (second > 60)
    if "half" in parts:
        faulty |= hour > 12
        hour = hour % 12 + 12 * (parts["half"].lower() == "p")
    if "hour" in parts and not parts.keys() & {"second", "year", "half", "days"}:
        pair = 60 if "fraction" in parts else pair
        if pair is None:
            raise InputError(
                f"{codes[0].tobytes().decode().strip(chr(0))!r} could be hours and minutes, or "
                'minutes and seconds; add units = { time = "h" } for the first, or "min"'
            )
        seconds = pair * (hour + minute / 60)
    else:
        seconds = 3600 * hour + 60 * minute + second
    for name in parts.keys() & {"fraction", "milli"}:
        seconds += field(name) / 10.0 ** len(parts[name])
    if "year" not in parts:
        seconds = (seconds + DAY * field("days")) * (-1 if "minus" in parts else 1)
        return np.where(faulty, np.inf, seconds)

    if "side" in parts:
        seconds -= int(f"{parts['side']}1") * (3600 * field("zone") + 60 * field("part"))
    seconds[faulty | (hour > 24)] = np.inf
    year = field("year") + 2000 * (len(parts["year"]) == 2)
    if "first" in parts:
        first, other = field("first"), field("other")
        return seconds + np.stack([_midnight(year, first, other), _midnight(year, other, first)])
    month = field("month")
    if "name" in parts:
        month += _MONTHS.index(parts["name"].lower()) + 1
    return seconds + _midnight(year, month, field("day"))


def _midnight(year: NDArray, month: NDArray, day: NDArray) -> NDArray:
    """The seconds from 1970 to the start of each day; infinite if there is no such day."""
    # A log stays on one day for many rows, so each run of them is worked out once.
    runs = np.flatnonzero(np.diff(1e4 * year + 100 * month + day, prepend=-1))
    lengths = np.diff(runs, append=len(day))
    year, month, day = (field[runs].astype(int) for field in (year, month, day))
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    exists = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.repeat(np.where(exists, DAY * days.astype(float), np.inf), lengths)
