"""The solver's models, made without a job."""

import numpy as np
from exact import CELL, CURRENT, true_factor, true_properties

import pnfem
from pnfem.experiment.study import Study
from pnfem.observations.profiles.design import Image
from pnfem.observations.relaxation.design import Readings
from pnfem.parameters.unknowns import Unknowns
from pnfem.posterior import Dataset
from pnfem.properties.model import PropertyModel
from pnfem.properties.series import CosineSeries
from pnfem.solvers.cell_model import CellProblem
from pnfem.solvers.model import Solver
from pnfem.solvers.system import Backend, Resolution


def series(terms, interval, link="log"):
    return Unknowns(PropertyModel(CosineSeries(terms=terms, interval=interval, link=link)))


def true_curves(unknowns, c, shift=0.0):
    """θ for the validation cell's properties."""
    D, t = true_properties(c + shift)
    return unknowns.project(c, diffusivity=D, transference_number=t)


def true_electrolyte(terms, interval):
    """Unknowns with the thermodynamic factor, and θ for the true curves."""
    names = "diffusivity", "transference_number", "thermodynamic_factor"
    unknowns = Unknowns(PropertyModel(CosineSeries(terms=terms, interval=interval), names))
    margin = 0.1 * np.ptp(interval)
    c = np.linspace(interval[0] + margin, interval[1] - margin, 200)
    curves = dict(zip(names, (*true_properties(c), true_factor(c)), strict=True))
    return unknowns, unknowns.project(c, **curves)


def constants(unknowns, D=1e-10, t_plus=0.4):
    return unknowns.uniform(diffusivity=D, transference_number=t_plus)


def model(unknowns, time, location, cell=CELL, current=CURRENT, backend=None, **resolution):
    """`backend` holds the arguments of a Backend."""
    problem = CellProblem(
        cell=cell,
        current=current,
        unknowns=unknowns,
        observables=(Image(np.asarray(time, float), np.asarray(location, float)),),
        resolution=Resolution(**resolution),
    )
    return Solver(Backend(**backend or {})).model([problem])


def voltmeter(unknowns, times, cell, current, **resolution):
    problem = CellProblem(
        cell=cell,
        current=current,
        unknowns=unknowns,
        observables=(Readings(np.asarray(times, float)[:, None]),),
        resolution=Resolution(**resolution),
    )
    return Solver().model([problem])


def model_of_case(case, unknowns, weak_form=pnfem.planck_nernst, **resolution):
    """The model of a case's profiles, with its uncertain constants among the unknowns."""
    data = Dataset(Study((case,)))
    solver = Solver(Backend(weak_form))
    return data.model(solver, unknowns.inferring(data.constants), [Resolution(**resolution)])


def with_values(model, theta, **values):
    """θ for a model, from one for its properties alone and the values of some constants."""
    deviations = [c.deviation(values.get(c.name, c.value)) for c in model.unknowns.constants]
    return np.append(theta, deviations)


def steps(model):
    return len(model.cells[0].grid.parabolas)
