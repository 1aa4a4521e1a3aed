"""What a heading says: the quantity that it names, and the unit."""

import functools
import re
from typing import NamedTuple

from pnfem.errors import InputError
from pnfem.properties.catalogue import PROPERTIES
from pnfem.readers import units
from pnfem.readers.units import Kind

COMMENT = ("#", "%", "//", "!", "~")


class Role(NamedTuple):
    """What a column may hold.

    Attributes:
        key: Its name in the case file's `units` and `columns`.
        kinds: The kinds of quantity that it may be.
        names: The headings that it is known by, as `plain` writes them, separated by commas.
        optional: Whether a table may lack it.
    """

    key: str
    kinds: tuple[Kind, ...]
    names: str
    optional: bool = False


TIME = Role(
    "time",
    (units.TIME,),
    "time, t, times, elapsed time, test time, total time, seconds, minutes, hours",
)
DATE = Role(
    "date",
    (units.TIME,),
    "date time, datetime, date and time, date/time, timestamp, time stamp, absolute time, "
    "real time, realtime, clock time, time of day, clock, date",
    optional=True,
)
POSITION = Role("position", (units.LENGTH,), "position, x, z, pos, positions, distance, depth")
TRANSVERSE = (
    Role("second coordinate", (units.LENGTH,), "second coordinate, y, r, radius", optional=True),
    Role("third coordinate", (units.LENGTH,), "third coordinate", optional=True),
)
CONCENTRATION = Role(
    "concentration",
    (units.CONCENTRATION,),
    "concentration, c, conc, salt concentration, concentrations",
)
SD = Role(
    "sd",
    (units.CONCENTRATION,),
    "sd, sigma, std, stdev, std dev, standard deviation, uncertainty, c sd, sd c, c std, sigma c, "
    "concentration sd, concentration std, concentration error",
    optional=True,
)
INTENSITY = Role(
    "concentration",
    (units.ARBITRARY,),
    f"intensity, signal, gray value, i, s, {CONCENTRATION.names}",
)
INTENSITY_SD = SD._replace(kinds=(units.ARBITRARY,))
CURRENT = Role(
    "current",
    (units.CURRENT, units.CURRENT_DENSITY),
    "current, current density, i, j, <i>, amps, mamps, amperes, milliamps",
)
VOLTAGE = Role(
    "voltage",
    (units.VOLTAGE,),
    "cell voltage, voltage, ecell, ewe, <ewe>, potential, u, e, v, volts, millivolts",
    optional=True,
)
COMMON = (TIME, DATE, POSITION, CONCENTRATION, CURRENT, VOLTAGE)

_OTHER_QUANTITIES = "temperature, temp, charge, capacity, energy, power, resistance, frequency"
# A column so named has the unit of a quantity, but holds something else.
_QUALIFIED = re.compile(
    r"^\|.*\|$|\b(range|limit|amplitude|offset|err|error|sd|std|sigma|uncertainty|noise|resolution|"
    r"width|thickness|duration|exposure|interval|dt|dx)\b"
)
_BRACKETED = re.compile(r"(.*?)\s*(?:/\s*)?[\[(]((?:[^()\[\]]|\([^()]*\))*)[\])]")
_SEPARATED = re.compile(r"(.+?)(?:\s*[/,]\s*|\s+in\s+)(.+)")


def of_property(name: str) -> Role:
    """The role of a column of one of the `PROPERTIES`."""
    entry = PROPERTIES[name]
    return Role(name, (units.of_property(entry),), f"{entry.words}, {entry.headings}")


def or_a_molality(role: Role) -> Role:
    """The role of a concentration, for when there are densities to convert molalities with."""
    return role._replace(kinds=(*role.kinds, units.SPELT_MOLALITY))


class Heading(NamedTuple):
    """A heading, and its two parts."""

    text: str
    name: str
    unit: str | None


@functools.lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading:
    """Split a heading such as "x (mm)", "c / M", "time [s]" or "time in s"."""
    text = units.normalise(text[:200]).lstrip("".join(COMMENT) + " ")
    mean = re.fullmatch(r"(<[^/<>]+)/([^<>]+)>", text)  # EC-Lab has both "<Ewe>/V" and "<Ewe/V>"
    if mean is not None:
        return Heading(text, plain(f"{mean[1]}>"), mean[2])
    match = _BRACKETED.fullmatch(text) or _SEPARATED.fullmatch(text)
    if match is None or plain(text) == "date/time":
        return Heading(text, plain(text), None)
    return Heading(text, plain(match[1]), bare_unit(match[2]))


def bare_unit(text: str) -> str:
    """A unit without what may stand around it, as in "[mm]" or "V vs. Ref."."""
    text = re.sub(r"(?i)\s+vs\b.*", "", text).strip("# ")
    return text[1:-1].strip() if re.fullmatch(r"\[.*\]|\(.*\)", text) else text


def plain(name: str) -> str:
    """A name in lower case, with single spaces for its dots and underscores."""
    return " ".join(re.sub(r"[_.]", " ", name.lower()).strip(" :").split())


def with_unit(heading: Heading, role: Role) -> Heading:
    """Also split a heading such as "time_s" or "current mA", whose unit has no mark of its own.

    One such as "Seconds" or "Volts" is both the name and the unit.
    """
    if heading.name in _names(role):
        is_its_unit = not heading.unit and len(heading.name) > 3 and has_kind(heading.name, role)
        return heading._replace(unit=heading.name) if is_its_unit else heading
    for gap in reversed(list(re.finditer(r"[ _]", heading.text))):
        name = plain(heading.text[: gap.start()])
        unit = heading.text[gap.end() :].replace("_", " ")
        if name in _names(role) and has_kind(unit, role):
            return Heading(heading.text, name, unit)
    return heading


def is_named(heading: Heading, role: Role) -> bool:
    """Whether a heading has one of the role's names."""
    if heading.name == "t" and heading.unit:  # a time, a transference number or a temperature
        in_degrees = re.search(r"[KCF]$|(?i:kelvin|celsius|fahrenheit|deg)", heading.unit)
        return bool(in_degrees) == (role.key == "temperature") and "t" in _names(role)
    return with_unit(heading, role).name in _names(role)


def suits(heading: Heading, role: Role) -> bool:
    """Whether a heading has the role's name, or a unit of its kind and no name against it."""
    if is_named(heading, role):
        return True
    return has_kind(heading.unit, role) and not _QUALIFIED.search(heading.name)


def is_known(heading: Heading) -> bool:
    """Whether a heading names a quantity that is usual in a log or in profiles."""
    named = heading.name in _OTHER_QUANTITIES.split(", ")
    return named or any(suits(heading, role) for role in COMMON)


def contradicts(heading: Heading, role: Role) -> bool:
    """Whether a heading says that its column holds something else. One letter says too little."""
    own = is_named(heading, role) or (role.key == "time" and is_named(heading, DATE))
    if own or has_kind(heading.unit, role) or len(heading.text) < 3:
        return False
    return heading.unit is None and is_known(heading)


@functools.lru_cache(maxsize=4096)
def has_kind(unit: str | None, role: Role) -> bool:
    """Whether this is a unit that the role may have."""
    if unit is None:
        return False
    if units.ARBITRARY in role.kinds:
        return plain(unit) in ("au", "a u", "arb", "arb units", "counts")
    if unit in ("M", "mM") and units.LENGTH in role.kinds:  # a length only under a length's name
        return False
    try:
        units.to_si(unit, *role.kinds)
    except InputError:
        return False
    return True


def is_unit(text: str) -> bool:
    """Whether this is the unit of a quantity that is usual in a log or in profiles."""
    return any(has_kind(text, role) for role in COMMON)


@functools.cache
def _names(role: Role) -> frozenset[str]:
    return frozenset(role.names.split(", "))
