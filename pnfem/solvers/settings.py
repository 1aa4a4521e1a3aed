"""PETSc's options for a time stepper and its linear solvers."""

import contextlib
import itertools
import warnings
import weakref
from collections.abc import Iterator, Mapping

from mpi4py import MPI
from petsc4py import PETSc

from pnfem.errors import InputError
from pnfem.solvers.preconditioners import Preconditioner

_prefixes = (f"pnfem_{n}_" for n in itertools.count())

# The tangent and the adjoint are those of this scheme, so it is not the user's to change.
_SCHEME = {
    "ts_type": "rosw",
    "ts_rosw_type": "ra34pw2",
    "ts_adapt_type": "none",
    "snes_type": "ksponly",
}
_EXACT = ("lu", "redundant", "svd")


class Settings:
    """Options under prefixes of their own, in the global database for as long as this lives.

    They have to stay there, since a preconditioner reads some of them only when it is first used.

    Attributes:
        is_direct: Whether the solver is exact. Otherwise it may keep something of an earlier matrix.

    Args:
        comm: The ranks of the solvers.
        default: The preconditioner that suits the mesh, with its options.
        given: The user's options. Where they name a preconditioner, the default's are dropped; and
            where they name a Krylov method, those that suit only GMRES.
    """

    def __init__(
        self, comm: MPI.Comm, default: Preconditioner, given: Mapping[str, object]
    ) -> None:
        self._comm, self._unchecked = comm, list(given)
        options = dict(given) if "pc_type" in given else {**default.options, **given}
        self._interpolation = None if "pc_type" in given else default.interpolation
        self.is_direct = options["pc_type"] in _EXACT
        if self.is_direct:
            options.setdefault("ksp_type", "preonly")
        elif options.get("ksp_type") in ("preonly", "none"):
            raise InputError(
                f"the preconditioner {options['pc_type']} does not solve the equations by itself; "
                "leave out -ksp_type, or add -pc_type lu"
            )
        if options.setdefault("ksp_type", "gmres") != "preonly":
            options.setdefault("ksp_rtol", 1e-9)
        for_steps = {} if given.keys() & {"pc_type", "ksp_type"} else default.for_steps
        self._removals: list[weakref.finalize] = []
        self._steppers_prefix = self._enter({**for_steps, **options, **_SCHEME})
        self._solvers_prefix = self._enter(options) if for_steps else self._steppers_prefix
        self._users = bool(given)

    def _enter(self, options: Mapping[str, object]) -> str:
        """Put options into the database, under the new prefix that is returned."""
        prefix = next(_prefixes)
        database = PETSc.Options(prefix)
        for key, value in options.items():
            database[key] = value
            self._removals.append(weakref.finalize(self, database.delValue, key))
            self._removals[-1].atexit = False
        return prefix

    def apply(self, solver: PETSc.TS | PETSc.KSP) -> None:
        """Set the options on a solver."""
        is_linear = isinstance(solver, PETSc.KSP)
        solver.setOptionsPrefix(self._solvers_prefix if is_linear else self._steppers_prefix)
        with self.blaming_options():
            solver.setFromOptions()
            if self._interpolation is not None:
                ksp = solver if is_linear else solver.getSNES().getKSP()
                ksp.getPC().setMGInterpolation(1, self._interpolation)

    def linear_solver(self) -> PETSc.KSP:
        """A new linear solver, set up like a time stepper's own."""
        ksp = PETSc.KSP().create(self._comm)
        self.apply(ksp)
        return ksp

    @contextlib.contextmanager
    def blaming_options(self) -> Iterator[None]:
        """Put PETSc's errors down to the user's options, if there are any."""
        try:
            yield
        except PETSc.Error as error:
            if not self._users:
                raise
            for remove in self._removals:  # or PETSc lists them at exit
                remove()
            reason = str(error).strip().splitlines()[-1].partition("] ")[2]
            raise InputError(
                f"PETSc does not accept its options ({reason}); correct them"
            ) from None

    def warn_of_unused(self) -> None:
        """After a solve, say once which of the user's options had no effect."""
        while self._unchecked:
            key = self._unchecked.pop()
            if key in _SCHEME or not PETSc.Options().used(self._steppers_prefix + key):
                warnings.warn(f"The PETSc option -{key} has no effect; check it.", stacklevel=1)
