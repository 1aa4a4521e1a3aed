"""The format of a log. Each instrument's is a subclass, which says only where it differs."""

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, Self

from pnfem.readers.headings import Role, parse_heading
from pnfem.readers.logs.rows import Rows
from pnfem.readers.tables.finding import find_tables
from pnfem.readers.tables.sheet import Sheet
from pnfem.readers.tables.table import Table

if TYPE_CHECKING:
    from pnfem.readers.logs.log_columns import LogColumns


class Format:
    """A sheet, read as any table with a column of times and a column of currents.

    Attributes:
        name: What `pnfem check` calls the format.
        signature: A regular expression that matches in the first lines of such a file.
        known_by: Groups of headings, between commas. A line with one of each shows the format too.
        first_line: A regular expression for a file's first line, where files may be joined end to end.
        heading_line: One for the line of headings, where the settings above it could pass for a table.
        headings: By the key of a role, the names that the instrument gives its column, best first,
            as `headings.plain` writes them. They are tried before the usual ones.
        units: The units of the columns whose headings state none, by those names.
        rest_code: The number that stands for an open circuit, where the states are numbers.
        sheets: A pattern for the names of the sheets that hold the log, in a workbook.
        ends_logged: Whether a row is written at the end of every step, as a cycler does.
        techniques: Whether each file is one whole measurement, before and after which the cell rests.
    """

    name = "table"
    signature = ""
    known_by: Sequence[str] = ()
    first_line = b""
    heading_line = ""
    headings: ClassVar[Mapping[str, str]] = {}
    units: ClassVar[Mapping[str, str]] = {}
    rest_code: int | None = None
    sheets: str | None = None
    ends_logged = False
    techniques = False

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet

    @classmethod
    def recognises(cls, sheet: Sheet) -> bool:
        """Whether a sheet is in this format, by its content."""
        signed = cls.signature and re.search(cls.signature, sheet.head)
        return bool(signed or (cls.known_by and has_headings(sheet, *cls.known_by)))

    @classmethod
    def files_in(cls, sheet: Sheet) -> list[Self]:
        """A sheet in this format, or each of the files that were joined to make it."""
        pieces = sheet.cut_at(cls.first_line) if cls.first_line else []
        headed = [piece for piece in pieces if piece.find(cls.heading_line) is not None]
        return [cls(piece) for piece in headed or [sheet]]

    def tables(self) -> Sequence[Table]:
        """The tables that may hold the log."""
        return find_tables(self.sheet.part(self.sheet.find(self.heading_line) or 0))

    def choose(self, table: Table, chosen: Mapping[str, str | int]) -> Mapping[str, str | int]:
        """The columns that the case file has `chosen`, and any that headings would not find."""
        return chosen

    def is_rest(self) -> bool:
        """Whether the file says that a table without a current is of an open circuit."""
        return False

    def without_current(self) -> str:
        """What to tell a user whose file has no column of current."""
        return 'name it in the case file with columns = { current = "..." }'

    def complete(self, rows: Rows, columns: "LogColumns") -> Rows:
        """The rows of a table, with what its other columns and the rest of its file say of them."""
        return rows

    def widened(self, role: Role) -> Role:
        """A role that also has the instrument's own names."""
        own = self.headings.get(role.key)
        return role._replace(names=f"{own}, {role.names}") if own else role


def has_headings(sheet: Sheet, *groups: str, lines: int = 40) -> bool:
    """Whether one of a sheet's first `lines` has a name from each group of names between commas."""
    for line in sheet.head.split("\n", lines)[:lines]:
        cells = line.split(max("\t;,", key=line.count))[:100]
        names = {parse_heading(cell.strip(' "')).name for cell in cells if not cell[:1].isdigit()}
        if all(names.intersection(group.split(", ")) for group in groups):
            return True
    return False
