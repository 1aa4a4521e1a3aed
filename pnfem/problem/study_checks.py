"""What can be found wrong with that which a study's cells share: its tables, and its separators."""

import math
from collections import Counter
from collections.abc import Iterator

from pnfem.errors import InputError
from pnfem.problem.measured import Measured
from pnfem.problem.study import Study
from pnfem.properties.catalogue import POTENTIAL
from pnfem.uncertain import tolerance


def check_shared(study: Study) -> list[str]:
    """Warnings; raises `InputError` if a table cannot be used."""
    if study.is_unseparated and study.shared.link == "identity":
        raise InputError(
            f"{study.name}: with voltages alone, the split between t+ and the thermodynamic factor is the "
            'prior\'s, and that needs their logarithms; remove [model] link = "identity"'
        )
    warnings = [note for table in study.measured for note in _check_table(study, table)]
    return [*warnings, *_about_the_separators(study), *_about_a_lone_cell(study)]


def _check_table(study: Study, table: Measured) -> Iterator[str]:
    (low, high), interval = table.span, study.shared.interval
    spans = f"{table.name}: its concentrations run from {low:.6g} to {high:.6g} mol/m3"
    initial = [case.cell.initial_concentration for case in study.cases]
    if high < min(initial) / 30 or low > 30 * max(initial):
        raise InputError(f"{spans}, far from any cell's; check their unit")
    if interval and not interval[0] <= low <= high <= interval[1]:
        raise InputError(f"{spans}, beyond [model] interval; widen that, or remove it")
    if table.property == "potential" and study.potential_scale is None:
        raise InputError(
            f'{table.name}: a potential needs the temperature; add [cell] temperature = "25 degC", say'
        )
    volume = study.shared.cell.salt_molar_volume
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


def _about_the_separators(study: Study) -> Iterator[str]:
    """Independent errors average out, but one material's error is the same in every cell."""
    for key in ("porosity", "tortuosity", "current_efficiency"):
        declared = [getattr(case.cell, key) for case in study.cases]
        counts = Counter(float(value) for value in declared if tolerance(value))
        cells = max(counts.values(), default=0)
        if cells > 1:
            yield (
                f"{cells} cells declare the same {key}, and its errors are taken as independent, so they "
                "partly cancel. If they have one cause, as with one kind of separator, they do not. Then the "
                f"bands are too narrow, unless each tolerance is √{cells} = {math.sqrt(cells):.2g} times the "
                "true one."
            )


def _about_a_lone_cell(study: Study) -> Iterator[str]:
    """A voltage is even in the properties' slopes, so the posterior of those is a thin, bent sheet."""
    first, *others = study.cases
    shaped = any("thermodynamic_factor" in table.informs for table in study.measured)
    if study.shared.terms and not others and first.profiles is None and not shaped:
        yield (
            "One cell's voltage does not show whether the properties rise or fall with the concentration. "
            "Quote them only at its initial one. Chains explore such a posterior very slowly, and may not "
            "converge: use fit, or add a concentration cell, or cells at other concentrations."
        )
