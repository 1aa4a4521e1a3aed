"""The columns of a log, by the names that its instrument gives them."""

from collections.abc import Collection, Mapping
from typing import Any

from pnfem.errors import InputError
from pnfem.readers.columns import Column, Columns
from pnfem.readers.headings import CURRENT, TIME, VOLTAGE, Role, has_kind, is_named
from pnfem.readers.logs.format import Format
from pnfem.readers.tables.table import Table


class LogColumns(Columns):
    """A table of a log, with its headings.

    Args:
        table: The table.
        form: Its format.
        stated_units: The units that the case file gives, by key.
        chosen: The columns that the case file names, by key; False for one that is not to be used.
        needed: The keys of what the table must have: "current", "voltage" or both.
    """

    def __init__(
        self,
        table: Table,
        form: Format,
        stated_units: Mapping[Any, str],
        chosen: Mapping[Any, str | int],
        needed: Collection[str] = ("current",),
    ) -> None:
        chosen = form.choose(table, chosen)
        self.form, self.needed = form, needed
        self.unused = {key for key, choice in chosen.items() if choice is False}
        used = {key: choice for key, choice in chosen.items() if key not in self.unused}
        others = (role._replace(optional=role.key not in needed) for role in (CURRENT, VOLTAGE))
        roles = [form.widened(role) for role in (TIME, *others)]
        super().__init__(table, roles, stated_units, used)

    def optional(self, role: Role) -> int | None:
        """The column that is chosen for an optional role, or that has the best of its names."""
        if role.key in self.unused:
            return None
        if role.key in self.chosen:
            return self.find(role)
        return next(iter(self.named(self.form.widened(role))), None)

    def named(self, role: Role, names: str | None = None) -> list[int]:
        """The columns with the first of a role's names, or of these `names`, that any column has."""
        for name in (role.names if names is None else names).split(", "):
            one = role._replace(names=name)
            found = [j for j, heading in enumerate(self.headings) if is_named(heading, one)]
            if name and found:
                return found
        return []

    def take(self, role: Role, index: int) -> Column:
        """A column in SI units. Where no one states its unit, that is the format's, if it has one."""
        role = self.form.widened(role)
        return self.read(role, index, self.form.units.get(self.heading(role, index).name))

    def extra(self, role: Role) -> Column | None:
        """The column of an optional role. A fault in one that the case file does not name is passed over."""
        index = self.optional(role)
        if index is None or role.key in self.chosen:
            return None if index is None else self.take(role, index)
        heading = self.heading(self.form.widened(role), index)
        if not has_kind(heading.unit or self.form.units.get(heading.name), role):
            return None
        try:
            return self.take(role, index)
        except InputError:
            return None
