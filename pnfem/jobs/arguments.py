"""PETSc's options, as a user gives them."""

from collections.abc import Mapping

from pnfem.errors import InputError


def petsc_options(given: Mapping[str, object] | str | None) -> dict[str, object]:
    """Options by their names without the dash, from a mapping or from text such as "-pc_type lu"."""
    if not isinstance(given, str):
        return {name.lstrip("-"): value for name, value in (given or {}).items()}
    options: dict[str, object] = {}
    for word in given.split():
        if word[0] == "-" and word[1:2].isalpha():
            options[word[1:]] = None
        elif options and options[key := next(reversed(options))] is None:
            options[key] = word
        else:
            raise InputError(
                f'{word!r} follows no PETSc option; write, say, "-pc_type lu -ksp_monitor"'
            )
    return options
