"""What can be found wrong with that which a study's cells share: its tables, and its separators."""

from collections import Counter
from collections.abc import Iterator

from pnfem.errors import InputError
from pnfem.experiment.study import Study
from pnfem.observations.kinds import DIRECT
from pnfem.uncertain import tolerance


def check_shared(study: Study, *, is_whole: bool = True) -> list[str]:
    """Warnings; raises `InputError` if a table cannot be used. One that adds to a result is not whole."""
    if study.is_unseparated and study.link == "identity":
        raise InputError(
            f"{study.name}: with voltages alone, the split between t+ and the thermodynamic factor is the "
            'prior\'s, and that needs their logarithms; remove [model] link = "identity"'
        )
    warnings = [note for kind in DIRECT.values() for note in kind.check(study)]
    lone = _about_a_lone_cell(study) if is_whole else ()
    return [*study.notes, *warnings, *_about_the_separators(study), *lone]


def _about_the_separators(study: Study) -> Iterator[str]:
    """Independent errors average out, but one material's error is the same in every cell."""
    for key in ("porosity", "tortuosity", "macmullin_number", "current_efficiency"):
        declared = [getattr(case.cell, key) for case in study.cases]
        counts = Counter((float(value), tolerance(value)) for value in declared if tolerance(value))
        if key not in study.shared and max(counts.values(), default=0) > 1:
            (((value, sd), cells),) = counts.most_common(1)
            yield (
                f"{cells} cells declare the same {key}, and its errors are taken as independent, so they "
                "partly cancel. If they have one cause, as with one kind of separator, they do not, and the "
                f"bands are too narrow. Then move the tolerance to the study's [shared] {key} = \"± "
                f'{100 * sd / value:.3g}%". If they are independent, give "± 0" there.'
            )


def _about_a_lone_cell(study: Study) -> Iterator[str]:
    """A voltage is even in the properties' slopes, so the posterior of those is a thin, bent sheet."""
    shaped = any("thermodynamic_factor" in table.informs for table in study.measured)
    is_alone = len(study.cases) == 1 and study.cases[0].profiles is None
    if study.terms and is_alone and not shaped:
        yield (
            "One cell's voltage does not show whether the properties rise or fall with the concentration. "
            "Quote them only at its initial one. Chains explore such a posterior very slowly, and may not "
            "converge: use fit, or add a concentration cell, or cells at other concentrations."
        )
