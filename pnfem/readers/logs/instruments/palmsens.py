"""PalmSens's CSV export, from PSTrace.

It is in UTF-16. Curves stand side by side, each in two columns that are headed only by their units, as
in "s,µA,s,V".
"""

from collections.abc import Mapping

import numpy as np

from pnfem.errors import InputError
from pnfem.readers.headings import CURRENT, TIME, VOLTAGE, Role, has_kind
from pnfem.readers.logs.format import Format
from pnfem.readers.tables.table import Table


class PalmSens(Format):
    """An export. If it has several curves of current, the case file must choose one."""

    name = "PalmSens"
    heading_line = r"^\"?(s|min|h)\"?[,;\t]\"?(m|µ|μ|u|n|p)?[AVC]\b"
    signature = rf"(?ms)Date and time measurement:.*{heading_line}"

    def tables(self) -> list[Table]:
        tables = list(super().tables())
        for table in tables:
            for _, row in table.preamble[-1:]:
                row[:] = map(_heading, row)
        return tables

    def choose(self, table: Table, chosen: Mapping[str, str | int]) -> Mapping[str, str | int]:
        headings = table.preamble[-1][1] if table.preamble else []

        def numbers(role: Role) -> list[int]:
            return [j for j, heading in enumerate(headings, 1) if heading.startswith(role.key)]

        currents = numbers(CURRENT)
        if "current" not in chosen and len(currents) > 1:
            raise InputError(
                f"{table.source}: it has curves of current in the columns {currents}; choose one in "
                f"the case file with columns = {{ current = {currents[0]} }}"
            )
        current = chosen.get("current", next(iter(currents), None))
        if not isinstance(current, int) or current not in currents:
            return chosen
        own: dict[str, str | int] = {"time": current - 1, "current": current, "voltage": False}
        times = table.texts(current - 2)
        for voltage in numbers(VOLTAGE):  # of the same run only if it has the same times
            if np.array_equal(table.texts(voltage - 2), times):
                own["voltage"] = voltage
        return {**own, **chosen}


def _heading(unit: str) -> str:
    roles = [role for role in (TIME, CURRENT, VOLTAGE) if has_kind(unit, role)]
    return f"{roles[0].key}/{unit}" if roles else unit
