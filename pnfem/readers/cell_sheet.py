"""Read a sheet of cells: a row for each, with its files and any keys of [cell] in the columns."""

import difflib
import itertools
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from pnfem.errors import InputError
from pnfem.problem.findings import Findings
from pnfem.problem.wording import listed
from pnfem.readers import schema, tolerances, units
from pnfem.readers.headings import Heading, Role, bare_unit, has_kind, parse_heading
from pnfem.readers.tables import cells, spreadsheets
from pnfem.readers.tables.cells import Row
from pnfem.readers.tables.files import only_sheet, open_sheets
from pnfem.readers.tables.sheet import Sheet
from pnfem.readers.text import read_bytes

_FILES = ("log", "profiles")
_KEYS = ("name", *_FILES, *schema.CellSection.model_fields)
_ALIASES = {
    "t": "temperature",
    "temp": "temperature",
    "c": "initial_concentration",
    "c0": "initial_concentration",
    "concentration": "initial_concentration",
    "molality": "initial_concentration",
}
_NEARLY = {"thickness": "length", "file": "log", "macmullin": "macmullin_number"}
_SD = re.compile(r"(.+?)_(?:sd|std|sigma|tolerance|uncertainty|error)")
_DEGREES = Role("temperature", (units.TEMPERATURE,), "temperature")


class SheetRow(NamedTuple):
    """One cell.

    Attributes:
        line: Its line in the sheet.
        name: What it is called.
        files: Its "log" and its "profiles", if it has them, as the sheet names those.
        values: The keys of [cell] that it fills in, as a case file would write them.
        tolerances: Likewise the standard deviations that it gives.
    """

    line: int
    name: str
    files: dict[str, str]
    values: dict[str, Any]
    tolerances: dict[str, str]


def read_sheet(
    path: Path, name: str | None, findings: Findings, *, with_current: bool = False
) -> list[SheetRow]:
    """The cells in a text file, in a workbook, or in its sheet of this name.

    If the study gives one programme for all, a column may have each cell's "current", among its values.
    """
    sheet = _open(path, name)
    grid = sheet.split()
    rows = [
        row for row in map(grid.row, grid.filled()) if any(row[1]) and not cells.is_comment(row[1])
    ]
    (line, titles), *rows = itertools.dropwhile(lambda row: not _is_of_headings(row[1]), rows)
    headings = [parse_heading(title) for title in titles]
    if rows and _is_of_units(rows[0][1], headings):
        below = itertools.chain(map(bare_unit, rows.pop(0)[1]), itertools.repeat(""))
        headings = [
            h._replace(unit=h.unit or unit or None)
            for h, unit in zip(headings, below, strict=False)
        ]
    if not rows:
        raise InputError(f"{sheet.source}: it has no cells; add a row for each, below its headings")
    keys = _keys(f"{sheet.source}, line {line}", headings, findings)
    keys |= {j: "current" for j, h in enumerate(headings) if with_current and _key(h) == "current"}
    numeric = [j for j, key in keys.items() if key not in ("name", *_FILES)]
    samples = [(line, [row[j] for j in numeric if j < len(row)]) for line, row in rows]
    mark = cells.decimal_mark(samples, grid.delimiter, sheet.source)
    found = [_cell(sheet.source, row, headings, keys, mark) for row in rows]
    _check_names(sheet.source, found)

    read = [f"{key} from {headings[j].text!r}" for j, key in keys.items()]
    unused = [
        repr(heading.text) for j, heading in enumerate(headings) if heading.text and j not in keys
    ]
    findings.read(
        sheet.source, f"{len(found)} cells", read + [f"unused: {', '.join(unused)}"] * bool(unused)
    )
    return found


def _open(path: Path, name: str | None) -> Sheet:
    """Its rows are mostly text, so it is known by its headings, and so is its delimiter."""
    raw = read_bytes(path)
    if spreadsheets.is_workbook(raw):
        sheets = spreadsheets.read_sheets(raw, path, [name] if name else [])
    else:
        sheets = open_sheets(raw, path)
    found = []
    for sheet in sheets:
        for delimiter in [sheet.delimiter] if sheet.delimiter else ["\t", ";", ",", "|", " "]:
            lines = sheet.head.split("\n")[:50]
            if any(_is_of_headings(line.replace('"', "").split(delimiter)) for line in lines):
                found.append(replace(sheet, delimiter=delimiter))
                break
    if not found:
        raise InputError(
            f"{path}: it has no row of headings with a column 'log' or 'profiles' beside another; begin it "
            "like: name,log,initial_concentration [mol/L],temperature [degC]"
        )
    return only_sheet(found, path)


def _is_of_headings(row: Sequence[str]) -> bool:
    keys = [_key(parse_heading(cell)) for cell in row]
    known = sum(key in (*_KEYS, "current") for key in keys)
    return bool(set(keys) & {*_FILES, "current"}) and known > 1


def _is_of_units(row: Sequence[str], headings: Sequence[Heading]) -> bool:
    """Such a row names no file, and has no number."""
    files = [cell for cell, heading in zip(row, headings, strict=False) if _key(heading) in _FILES]
    return not any(cell.strip("- ") for cell in files) and not any(map(cells.looks_numeric, row))


def _key(heading: Heading) -> str:
    """That of [cell] which a heading stands for, if any does; with " sd" after it for a tolerance."""
    name = heading.name.replace(" ", "_").replace("-", "_")
    if (sd := _SD.fullmatch(name)) and (key := _ALIASES.get(sd[1], sd[1])) in _KEYS:
        return f"{key} sd"
    return _ALIASES.get(name, name)


def _keys(place: str, headings: Sequence[Heading], findings: Findings) -> dict[int, str]:
    """The key of each column that has one. The others are a lab's notes, unless they look like a slip."""
    keys = {j: key for j, h in enumerate(headings) if (key := _key(h)).removesuffix(" sd") in _KEYS}
    for key, count in Counter(keys.values()).items():
        if count > 1:
            both = listed([repr(headings[j].text) for j in keys if keys[j] == key])
            raise InputError(
                f"{place}: {both} each give the {key}; keep one, and rename the others"
            )
    in_per_cent = {key: headings[j].text for j, key in keys.items() if headings[j].unit == "%"}
    for key in (key for key in in_per_cent if f"{key} sd" in in_per_cent):
        raise InputError(
            f"{place}: {in_per_cent[f'{key} sd']!r} may be in per cent of the {key}, or in its points; "
            f"write the {key} as a fraction, such as 0.4"
        )
    for heading in (heading for j, heading in enumerate(headings) if j not in keys):
        if has_kind(heading.unit, _DEGREES) and "temperature" not in keys.values():
            raise InputError(
                f"{place}: {heading.text!r} is in degrees, and no column is the temperature; head it "
                f"'temperature [{heading.unit}]', or take its unit away if it is only a note"
            )
        name = _key(heading)
        known = [*_KEYS, *(f"{key}_sd" for key in _KEYS[3:])]
        nearest = [key for word, key in _NEARLY.items() if word in name.split("_")]
        nearest += difflib.get_close_matches(name, known, n=1, cutoff=0.8)
        nearest += [
            key for key in _KEYS[3:] if name.startswith(f"{key}_") or name.endswith(f"_{key}")
        ]
        if nearest and (key := nearest[0].replace("_sd", " sd")) not in keys.values():
            findings.notes.append(
                f"{place}: the column {heading.text!r} is not used. Is it the {key}? Then head it so."
            )
    return keys


def _cell(
    source: str, row: Row, headings: Sequence[Heading], keys: Mapping[int, str], mark: str
) -> SheetRow:
    line, texts = row
    if any(texts[len(headings) :]):
        raise InputError(
            f"{source}, line {line}: it has more values than there are headings; put a value with a "
            "comma in quotes"
        )
    given = {j: texts[j] for j in keys if j < len(texts) and not cells.is_missing(texts[j])}
    words = {keys[j]: text for j, text in given.items() if keys[j] in ("name", *_FILES)}
    files = {key: words[key] for key in _FILES if key in words}
    if not files and (set(_FILES) & set(keys.values()) or "current" not in keys.values()):
        raise InputError(
            f"{source}, line {line}: its column 'log' is empty; name the cell's log there"
        )
    stem = Path(next(iter(files.values()), f"line-{line}")).stem
    found = SheetRow(line, words.get("name") or stem, files, {}, {})
    for j, text in given.items():
        key, is_sd, _ = keys[j].partition(" sd")
        if key not in words:
            written = _as_in_a_case_file(text, headings[j].unit, mark, is_sd=bool(is_sd))
            (found.tolerances if is_sd else found.values)[key] = written
    return found


def _as_in_a_case_file(text: str, unit: str | None, mark: str, *, is_sd: bool) -> Any:
    """A field, with the unit of its heading if it has none of its own."""
    number = cells.number(text, mark)
    if number is None:
        if text.lower() in ("true", "false"):
            return text.lower() == "true"
        value, sd = tolerances.split(text)
        if sd and unit and cells.looks_numeric(value):  # as in "0.5 ± 2%", or "0.5 ± 0.01"
            return f"{value} {unit} ± {sd}" if sd.endswith("%") else f"{text} {unit}"
        return text
    if unit == "%" and not is_sd:
        return f"{number / 100:.12g}"
    return f"{number:.12g} {unit if unit not in (None, '-') else ''}".strip()


def _check_names(source: str, rows: Sequence[SheetRow]) -> None:
    seen: dict[str, int] = {}
    for row in rows:
        place = f"{source}, line {row.line}, column 'name'"
        if re.search(r"[/\\]|[:,] |^\.+$", row.name):
            raise InputError(
                f"{place}: {row.name!r} will name files; take out its slashes, commas and colons"
            )
        if seen.setdefault(row.name.casefold(), row.line) != row.line:
            first = seen[row.name.casefold()]
            raise InputError(
                f"{place}: {row.name!r} is in line {first} too; give each cell a name of its own"
            )
