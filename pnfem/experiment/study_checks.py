"""What can be found wrong with that which a study's cells share: its tables, and its separators."""

import math
from collections import Counter
from collections.abc import Iterator

from pnfem.errors import InputError
from pnfem.experiment.study import Study
from pnfem.observations.kinds import DIRECT
from pnfem.uncertain import tolerance


def check_shared(study: Study) -> list[str]:
    """Warnings; raises `InputError` if a table cannot be used."""
    if study.is_unseparated and study.shared.link == "identity":
        raise InputError(
            f"{study.name}: with voltages alone, the split between t+ and the thermodynamic factor is the "
            'prior\'s, and that needs their logarithms; remove [model] link = "identity"'
        )
    warnings = [note for kind in DIRECT.values() for note in kind.check(study)]
    return [*warnings, *_about_the_separators(study), *_about_a_lone_cell(study)]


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
