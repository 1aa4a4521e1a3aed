"""The rules that single values must obey.

Each of a case's types applies them as it is made, so they hold for case files and for
scripts alike. A message begins with the value's key; the reader of a file puts its place in front.
"""

import math
import numbers
from collections.abc import Sequence
from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.uncertain import Uncertain, tolerance

T = TypeVar("T")

WIDEST = 100.0
"""A logarithm's standard deviation beyond this is a slip."""


class Default(float):
    """A value that the user has not chosen. The same number, if it is given, is a plain float."""


def refuse(key: str, value: object, demand: str) -> NoReturn:
    """Raise an `InputError` which says what the value must be."""
    shown = value.item() if isinstance(value, np.generic) else value
    text = f"{shown:.12g}" if type(shown) is float else repr(shown)[:60]
    raise InputError(f"{key}: {text} cannot be used; it must be {demand}")


def number(
    key: str,
    value: Any,
    *,
    above: float = -math.inf,
    below: float = math.inf,
    at_least: float = -math.inf,
    at_most: float = math.inf,
    optional: bool = False,
) -> None:
    """The value is one finite number within these limits or, if it is `optional`, None."""
    if value is None and optional:
        return
    if isinstance(value, Uncertain):
        refuse(key, value, "a plain number, since it cannot be inferred")
    if np.ndim(value) > 0 or np.asarray(value).dtype.kind not in "iuf":
        refuse(key, value, "a number; in Python, give numbers in SI units")
    if not math.isfinite(value):
        refuse(key, value, "finite")
    if value <= above:
        refuse(key, value, f"greater than {above:g}")
    if value >= below:
        refuse(key, value, f"less than {below:g}")
    if value < at_least:
        refuse(key, value, f"{at_least:g} or more")
    if value > at_most:
        refuse(key, value, f"less than or equal to {at_most:g}")


def constant(key: str, value: Any, *, positive: bool = False, optional: bool = False) -> None:
    """The value is a `number`, and may be `Uncertain`."""
    plain = value.value if isinstance(value, Uncertain) else value
    number(key, plain, above=0 if positive else -math.inf, optional=optional)
    if positive and tolerance(value) > (plain or 0):
        raise InputError(
            f"{key}: its standard deviation, {value.sd:g}, is larger than its value, {plain:g} (both "
            "in SI units); check the unit of each"
        )


def integer(
    key: str, value: Any, *, at_least: int, at_most: float = math.inf, optional: bool = False
) -> None:
    """The value is a whole number within these limits or, if it is `optional`, None."""
    if value is None and optional:
        return
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        refuse(key, value, "a whole number; give an integer")
    number(
        key, float(value) if abs(int(value)) > 2**62 else value, at_least=at_least, at_most=at_most
    )


def choice(key: str, value: Any, options: Sequence[object]) -> None:
    """The value is one of the options."""
    if np.ndim(value) > 0 or value not in options:
        *first, last = map(repr, options)
        refuse(key, value, f"{', '.join(first)} or {last}")


def array(key: str, values: Any) -> NDArray:
    """The values as an array of floats, with NaN for any that are masked."""
    listed = values if isinstance(values, list | tuple) else [values]
    if any(isinstance(value, Uncertain) for value in listed):
        refuse(
            key, values, "plain numbers; an uncertain factor on a current or on profiles is `scale`"
        )
    try:
        given = np.ma.asarray(values)
        if given.dtype.kind in "iufO":
            return np.ma.filled(given.astype(float), np.nan)
    except (TypeError, ValueError):
        pass
    refuse(key, values, "an array of numbers; in Python, give numbers in SI units")


def instance(key: str, value: object, kind: type, *, optional: bool = False) -> None:
    """The value is of one of pnfem's classes or, if it is `optional`, None."""
    if not isinstance(value, kind) and not (value is None and optional):
        raise InputError(f"{key} is a {type(value).__name__}; give a pnfem.{kind.__name__}")


def instances(key: str, values: Any, kind: type[T]) -> tuple[T, ...]:
    """The values as a tuple, each of one of pnfem's classes."""
    if not isinstance(values, list | tuple) or not all(isinstance(each, kind) for each in values):
        raise InputError(f"{key}: give a list, each of whose items is a pnfem.{kind.__name__}")
    return tuple(values)
