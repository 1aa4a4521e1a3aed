"""PETSc's options, as a user gives them."""

from collections.abc import Mapping

from pnfem.errors import InputError


def parse_petsc_options(given: Mapping[str, object] | str | None) -> dict[str, object]:
    """Options by their names without the dash, from a mapping or from text such as "-pc_type lu"."""
    if not isinstance(given, str):
        return {name.lstrip("-"): value for name, value in (given or {}).items()}
    options: dict[str, object] = {}
    last = None  # the option that may still get a value
    for word in given.split():
        if word[0] == "-" and word[1:2].isalpha():
            last = word[1:]
            options[last] = None
        elif last is not None:
            options[last], last = word, None
        else:
            raise InputError(
                f'{word!r} follows no PETSc option; write, say, "-pc_type lu -ksp_monitor"'
            )
    return options
