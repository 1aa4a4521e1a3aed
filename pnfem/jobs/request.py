"""What a user gives to any job."""

import os
from collections.abc import Mapping
from typing import Literal, NamedTuple

from mpi4py import MPI

from pnfem.experiment.case import Case
from pnfem.experiment.study import Study
from pnfem.paper.options import PaperMethod
from pnfem.physics.transport import WeakForm

PathLike = str | os.PathLike[str]
MethodChoice = Literal["default", "paper"] | PaperMethod


class Request(NamedTuple):
    """The arguments that `simulate`, `fit` and `infer` have in common."""

    case: Case | Study | PathLike
    out: PathLike | None
    force: bool
    weak_form: WeakForm
    petsc_options: Mapping[str, object] | str | None
    comm: MPI.Comm
    progress: bool
