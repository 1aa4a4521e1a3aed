"""Quantities that may carry a standard deviation, such as "4 mm ± 2%" or "4 +/- 0.04 mm"."""

import re
from collections.abc import Callable
from typing import Any

from pnfem.errors import InputError
from pnfem.readers import units
from pnfem.readers.units import Kind
from pnfem.uncertain import Uncertain, tolerance

_SIGN = re.compile(r"±|\+\s*/\s*-|\+-")
_BRACKETED = re.compile(r"^\((.*)\)\s*(.*)$"), re.compile(r"^(.*)\(\s*([±+].*)\)$")

_Reader = Callable[[object], tuple[float, Kind]]


def constant(text: object, *kinds: Kind) -> tuple[float, Kind]:
    """As `units.quantity`, but the value is `Uncertain` if it has a tolerance."""

    def read(part: object) -> tuple[float, Kind]:
        return units.quantity(part, *kinds)

    return _with_tolerance(text, read)


def own_constant(text: object) -> float:
    """The SI value of a plain number, or of a quantity in any unit, with or without a tolerance."""
    if units.is_celsius(units.split_quantity(split(text)[0])[1]):
        return temperature(text)
    return _with_tolerance(text, _any_quantity)[0]


def temperature(text: object) -> float:
    """As `units.temperature`, but it is `Uncertain` if it has a tolerance, as in "25 degC ± 0.5 K"."""
    value, sd = split(text)
    if not sd:
        return units.temperature(text)
    if sd.endswith("%"):
        raise InputError(
            f'{text!r} has its tolerance in per cent; give it in K, like "25 degC ± 0.5 K"'
        )
    if not units.split_quantity(sd)[1]:  # as in "25 degC ± 1", where no other unit could be meant
        text = f"{value} ± {sd} K"
    return Uncertain(units.temperature(value), tolerance(constant(text, units.TEMPERATURE)[0]))


def split(text: object) -> tuple[Any, str]:
    """A quantity's value and its standard deviation as two quantities, either of which may be empty."""
    if not isinstance(text, str) or len(parts := _parts(text)) != 2:
        return text, ""
    (_, unit), (_, sd_unit) = map(units.split_quantity, parts)
    if parts[0] and not unit and sd_unit != "%":  # as in "4 ± 0.04 mm"
        parts[0] = f"{parts[0]} {sd_unit}".strip()
    return parts[0], parts[1]


def exact(text: object, *kinds: Kind) -> tuple[float, Kind]:
    """As `units.quantity`, for one that cannot be inferred."""
    if isinstance(text, str) and _SIGN.search(units.normalise(text)):
        mend = '; give the error as [current] scale = "1 ± 4%"' if units.CURRENT in kinds else ""
        raise InputError(
            f"{text!r} has a tolerance, which this quantity cannot have; remove it{mend}"
        )
    return units.quantity(text, *kinds)


def share(text: object) -> float:
    """A relative standard deviation, such as "1%"."""
    number, unit = units.split_quantity(text)
    if number is None or unit != "%":
        raise InputError(f'{text!r} is not in per cent; write it like "1%"')
    return number / 100


def _with_tolerance(text: object, read: _Reader) -> tuple[float, Kind]:
    if not isinstance(text, str):
        return read(text)
    mend = 'write a value and then its standard deviation, like "4 mm ± 40 um", "4 mm ± 2%" or "1 ± 4%"'
    plain = units.normalise(text)
    if not _SIGN.search(plain):
        if "%" in plain or re.search(r"\d\(\d+\)", plain):
            raise InputError(f"{text!r} has no ±; {mend}")
        return read(text)
    parts = _parts(text)
    if len(parts) != 2:
        raise InputError(f"{text!r} has more than one tolerance; {mend}")
    (number, unit), (spread, spread_unit) = map(units.split_quantity, parts)
    if number is None or unit == "%":
        raise InputError(f"{text!r} has no value before its ±; {mend}")
    if spread is None:
        raise InputError(f"{text!r} has no number after its ±; {mend}")

    if spread_unit == "%":
        value, kind = read(parts[0])
        if value == 0 and spread != 0:
            raise InputError(f"{text!r} is a share of zero; give the tolerance with its unit")
        return Uncertain(value, abs(value) * spread / 100), kind
    # As in "4 ± 0.04 mm", the last unit may serve both numbers.
    value, kind = read(parts[0] if unit else f"{parts[0]} {spread_unit}")
    if spread == 0 and not spread_unit:
        return Uncertain(value, 0.0), kind
    if unit and not spread_unit:
        raise InputError(f"{text!r} has a tolerance without a unit; {mend}")
    sd, sd_kind = read(parts[1])
    if sd_kind.name != kind.name:
        raise InputError(f"{text!r} has a tolerance of another kind than its value; {mend}")
    return Uncertain(value, sd), kind


def _parts(text: str) -> list[str]:
    """What stands on each side of every ±, without any brackets around them."""
    plain = units.normalise(text)
    for pattern in _BRACKETED:
        plain = pattern.sub(r"\1 \2", plain)
    return [part.strip() for part in _SIGN.split(re.sub(r"per ?cent$", "%", plain))]


def _any_quantity(text: object) -> tuple[float, Kind]:
    number, unit = units.split_quantity(text)
    if number is None:
        raise InputError(f'{text!r} is not a number; write it like 0.3, or like "1e-7 1/s ± 50%"')
    factor, kind = units.kind_of_any(unit)
    return number * factor, kind
