"""Several ranks that solve one mesh together, and look like one rank from outside.

The team's first rank leads: it alone runs the job. Each call that it makes on a model is repeated by
the others on their parts of the mesh, so that `inference` need not know of them.
"""

import contextlib
import functools
import itertools
import weakref
from typing import Any, TypeVar, cast

from mpi4py import MPI

from pnfem.errors import InputError
from pnfem.runtime import parallel
from pnfem.solvers.model import Model, Solution

T = TypeVar("T")

_COLLECTIVE_ERRORS = (ArithmeticError, InputError)


class Team:
    """The ranks of `comm`. The first calls `lead` and then `dismiss`; the others call `follow`."""

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm, self._keys = comm, itertools.count(1)
        self._released: list[int] = []
        self._in_step = True

    def lead(self, start: T) -> T:
        """A stand-in for `start`, whose calls, and those on the models that they make, are repeated."""
        return start if self._comm.size == 1 else cast(T, _StandIn(self, 0, start))

    def dismiss(self, outcome: object) -> None:
        """Let `follow` return `outcome`, unless a fault has left the others in the middle of a call."""
        if self._in_step:
            self._send(("outcome", outcome))

    def follow(self, start: object) -> Any:
        """Repeat the leader's calls on this rank's own `start`, until it dismisses the team."""
        objects = {0: start}
        while True:
            parallel.meet(self._comm)
            match self._comm.bcast(None):
                case ("outcome", outcome):
                    return outcome
                case (released, key, name, arguments, options, new_key):
                    for old in released:
                        del objects[old]
                    with contextlib.suppress(*_COLLECTIVE_ERRORS):
                        result = getattr(objects[key], name)(*arguments, **options)
                        if isinstance(result, Model | Solution):
                            objects[new_key] = result

    def _send(self, message: tuple) -> None:
        parallel.meet(self._comm)
        self._comm.bcast(message)

    def _call(
        self, key: int, own: object, name: str, /, *arguments: object, **options: object
    ) -> Any:
        new_key, released = next(self._keys), [self._released.pop() for _ in self._released[:]]
        self._send((released, key, name, arguments, options, new_key))
        try:
            result = getattr(own, name)(*arguments, **options)
        except BaseException as error:
            self._in_step = isinstance(error, _COLLECTIVE_ERRORS)
            raise
        if not isinstance(result, Model | Solution):
            return result
        stand_in = _StandIn(self, new_key, result)
        weakref.finalize(stand_in, self._released.append, new_key)
        return stand_in


class _StandIn:
    def __init__(self, team: Team, key: int, own: object) -> None:
        self._team, self._key, self._own = team, key, own

    def __getattr__(self, name: str) -> Any:
        if not callable(getattr(type(self._own), name, None)):
            return getattr(self._own, name)
        # The partial holds `self`, so that the others keep their object for as long as it lives.
        return functools.partial(self._call, name)

    def _call(self, name: str, /, *arguments: object, **options: object) -> Any:
        return self._team._call(self._key, self._own, name, *arguments, **options)
