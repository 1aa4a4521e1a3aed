"""The format of a log. Each instrument's is a subclass, which says only where it differs."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from pnfem.readers.headings import Role, parse_heading
from pnfem.readers.logs.rows import Rows
from pnfem.readers.tables.finding import find_tables
from pnfem.readers.tables.sheet import Sheet
from pnfem.readers.tables.table import Table


class Format:
    """Any table with a column of times and a column of currents.

    Attributes:
        name: What `pnfem check` calls the format.
        headings: By the key of a role, the names that the instrument gives its column, best first,
            as `headings.plain` writes them. They are tried before the usual ones.
        units: The units of the columns whose headings state none, by those names.
        sheets: A pattern for the names of the sheets that hold the log, in a workbook.
        ends_logged: Whether a row is written at the end of every step, as a cycler does.
    """

    name = "table"
    headings: ClassVar[Mapping[str, str]] = {}
    units: ClassVar[Mapping[str, str]] = {}
    sheets: str | None = None
    ends_logged = False

    def recognises(self, sheet: Sheet) -> bool:
        """Whether a sheet is in this format, by its content."""
        return True

    def tables(self, sheet: Sheet) -> Sequence[Table]:
        """The tables that may hold the log."""
        return find_tables(sheet)

    def choose(self, table: Table, chosen: Mapping[str, str | int]) -> Mapping[str, str | int]:
        """The columns that the case file has `chosen`, and any that headings would not find."""
        return chosen

    def is_rest(self, sheet: Sheet) -> bool:
        """Whether the file says that the cell was at open circuit, and so needs no current."""
        return False

    def without_current(self, sheet: Sheet) -> str:
        """What to tell a user whose file has no column of current."""
        return ""

    def complete(self, rows: Rows, sheet: Sheet) -> Rows:
        """The rows of a table, with what the rest of their file says of them."""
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
