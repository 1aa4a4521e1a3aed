"""What can be found wrong with a table, beside the rest of its study."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pnfem.errors import InputError, refuse
from pnfem.observations.table.data import Measured
from pnfem.problem.wording import listed
from pnfem.properties.catalogue import POTENTIAL, PROPERTIES

if TYPE_CHECKING:
    from pnfem.experiment.study import Study


def check_table(study: Study, table: Measured) -> Iterator[str]:
    """Warnings; raises `InputError` if it cannot be used."""
    (low, high), interval = table.span, study.interval
    spans = f"{table.name}: its concentrations run from {low:.6g} to {high:.6g} mol/m3"
    initial = [case.cell.initial_concentration for case in study.cases]
    if initial and (high < min(initial) / 30 or low > 30 * max(initial)):
        raise InputError(f"{spans}, far from any cell's; check their unit")
    if interval and not interval[0] <= low <= high <= interval[1]:
        raise InputError(f"{spans}, beyond [model] interval; widen that, or remove it")
    _check_what_it_needs(study, table)
    volume = study.salt.molar_volume
    table.effective(volume)
    yield from table.notes
    if table.property in POTENTIAL and table.frame is None:
        by = f"{high * volume:.0%}" if volume else "some 6% for each mol/L of a small salt"
        yield (
            f"{table.name} is taken to hold the effective {table.words}. Published values are mostly in "
            f"the solvent's frame, which differs by {'up to ' * bool(volume)}{by}. Say which it is, with "
            'frame = "solvent" or "effective".'
        )
    if table.sd is None and len(table) < 4:
        yield (
            f"{table.name} has no sd, and too few points to show their scatter, so its weight is a "
            "guess. Add a column sd."
        )


def _check_what_it_needs(study: Study, table: Measured) -> None:
    if table.temperature is None and study.common_temperature is None:
        add = 'add temperature = "25 degC", say, to its [[measured]], or a column of temperatures'
        if study.temperatures:
            refuse(table, f"the study has several temperatures, and this table gives none; {add}")
        if table.property not in PROPERTIES:
            refuse(table, f"a {table.words} needs the temperature; {add}; or give it in [cell]")
    if table.property == "current_fraction":
        tabled = {each.property for each in study.measured}
        lacking = {"conductivity", *(() if study.cases else ["diffusivity"])} - tabled
        if lacking:
            refuse(
                table,
                f"a current fraction depends on all four properties, so it says nothing without the "
                f"{listed(sorted(lacking))}; add a [[measured]] table of each",
            )
