"""An accurate solution for properties that are given as values or as a table."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pnfem.experiment.case import Case
from pnfem.experiment.simulation import Simulation
from pnfem.observations.profiles.design import Image
from pnfem.parameters.unknowns import Unknowns
from pnfem.properties.catalogue import PROPERTIES
from pnfem.properties.model import PropertyModel
from pnfem.properties.series import CosineSeries, Link
from pnfem.solvers.cell_model import CellProblem
from pnfem.solvers.cell_solution import CellSolution
from pnfem.solvers.jumps import jumps
from pnfem.solvers.model import Model, Solver
from pnfem.solvers.resolution import first_guess, refine

_TOLERANCE, _MESH_TOLERANCE = 1e-5, 5e-4  # of the initial concentration, in 1D and on a given mesh


def moments_to_resolve(case: Case, simulation: Simulation) -> NDArray:
    """The times of the profiles, and a few of the voltage's: the last, and some after each jump [s]."""
    if simulation.voltage_times is None:
        return np.unique(simulation.times)
    times = np.unique(simulation.voltage_times)
    changes = jumps(case.current.until(times[-1]), times)[:, 1]
    rows = np.searchsorted(times, changes, side="right")[:, None] + 4 ** np.arange(11) - 1
    until = np.append(np.searchsorted(times, changes[1:], side="right"), len(times))
    return np.union1d(simulation.times, times[[*rows[rows < until[:, None]], -1]])


def accurate_model(
    case: Case, simulation: Simulation, times: NDArray, solver: Solver
) -> tuple[Model, NDArray, list[str]]:
    """A model that is accurate at `times` [s], θ for the simulation's properties, and warnings."""
    cell, c0 = case.cell, case.cell.initial_concentration
    # The salt is lowest at the end of a pulse, so those moments must be resolved too.
    pulse_ends = jumps(case.current.until(times[-1]), times)[1:, 0]
    marks = np.union1d(times, pulse_ends)
    x = cell.span[0] + cell.length * (1 - np.cos(np.linspace(0, np.pi, 41))) / 2
    assert simulation.diffusivity is not None
    assert simulation.transference_number is not None
    link: Link = "log" if np.max(simulation.transference_number) < 1 else "identity"
    series = CosineSeries(terms=0, interval=(0.0, 2 * c0), link=link)
    unknowns = Unknowns(PropertyModel(series, simulation.properties))
    slowest = float(np.min(simulation.diffusivity)) / cell.tortuosity
    resolution = first_guess(cell, case.current, marks, slowest, case.degree)
    problem = CellProblem(
        cell=cell,
        current=case.current,
        unknowns=unknowns,
        observables=(Image.on_grid(marks, x),),
        resolution=replace(resolution, fineness=2.0 if cell.geometry is None else 1.2),
        own_constants=case.constants,
        stops=marks,
    )
    model = solver.model([problem])
    coefficients = unknowns.uniform(**_tabulated(simulation, unknowns, np.array(c0)))
    notes: list[str] = []
    if any(np.ptp(getattr(simulation, name)) for name in unknowns.properties):
        model, coefficients, notes = _follow_table(simulation, model, coefficients, c0)
    if min(model.solve(coefficients).lowest) < -0.1 * c0:
        return model, coefficients, notes

    tolerance = c0 * (_TOLERANCE if cell.geometry is None else _MESH_TOLERANCE)

    def size(errors: NDArray) -> float:
        return np.abs(errors).max() / tolerance

    resolution, error = refine(model, coefficients[None], size, degree=case.degree)
    if error * tolerance > _MESH_TOLERANCE * c0:
        mend = " Refine the mesh, above all at the electrodes' edges." if cell.geometry else ""
        notes.append(
            f"The finest grid leaves an error of about {error * tolerance:.2g} mol/m3.{mend}"
        )
    return model.on(resolution), coefficients, notes


def _tabulated(simulation: Simulation, unknowns: Unknowns, c: NDArray) -> dict[str, NDArray]:
    return {name: simulation.table(name, c) for name in unknowns.properties}


def _follow_table(
    simulation: Simulation, model: Model, coefficients: NDArray, c0: float
) -> tuple[Model, NDArray, list[str]]:
    """Fit series to the table over the concentrations that the solution reaches.

    That range depends on the fit, so the two are found in turn until the range fills the fitted span.
    """
    span, misfit = (c0, c0), 0.0
    for _ in range(20):
        low, high = _reach(model.solve(coefficients).cells[0])
        margin = 0.03 * max(high - low, 1e-3 * c0)
        if span[0] < low and high < span[1] and high - low + 3 * margin > 0.7 * np.ptp(span):
            break
        span = (low - margin, high + margin)
        c = np.linspace(*span, 2000)
        table = _tabulated(simulation, model.unknowns, c)
        for terms in (50, 200):  # a table with corners needs more
            interval = (low - 5 * margin, high + 5 * margin)
            unknowns = model.unknowns.with_settings(terms=terms, interval=interval)
            # A few points in the margins, where the series would otherwise be free to run wild.
            held = np.concatenate([c, np.linspace(*interval, 2 * terms)[1:-1]])
            coefficients = unknowns.project(held, **_tabulated(simulation, unknowns, held))
            misfit = _misfit(unknowns.at(coefficients, c), table)
            if misfit < 5e-4:
                break
        model = model.replace(unknowns=unknowns)

    notes = []
    rows = np.asarray(simulation.concentration)
    if low < rows[0] - margin or high > rows[-1] + margin:
        notes.append(
            f"The concentration runs from {low:.4g} to {high:.4g} mol/m3, beyond the table of "
            "properties, whose end values are used there."
        )
    if misfit > 2e-3:
        notes.append(f"The table of properties is rough: a smooth curve {misfit:.1%} off is used.")
    return model, coefficients, notes


def _misfit(fitted: dict[str, NDArray], table: dict[str, NDArray]) -> float:
    """The scatter of the fit about the table: absolute for t+, and relative for the others."""
    return max(
        float(
            np.std(fitted[name] - values if PROPERTIES[name].complement else fitted[name] / values)
        )
        for name, values in table.items()
    )


def _reach(solution: CellSolution) -> tuple[float, float]:
    """The range of the concentration until the salt runs out."""
    last = np.argmax(solution.lowest < 0) or len(solution.lowest)
    return max(solution.lowest.min(), 0.0), solution.highest[: last + 1].max()


def depletion_time(
    case: Case, simulation: Simulation, model: Model, coefficients: NDArray
) -> float:
    """When the concentration first reaches zero, found on grids that close in on that moment."""
    start, when = case.current.times[0], np.inf
    for _ in range(20):
        lowest = model.solve(coefficients).cells[0].lowest
        nodes = model.cells[0].grid.nodes
        after = int(np.argmax(lowest < 0))
        if after:
            estimate = np.interp(0.0, lowest[[after, after - 1]], nodes[[after, after - 1]])
        else:
            estimate = start + 1.5 * (nodes[-1] - start)
        if abs(estimate - when) < 1e-3 * (estimate - start):
            break
        when = float(estimate)
        times = start + (when - start) * np.linspace(0.9, 1.03, 14)
        model, coefficients, _ = accurate_model(case, simulation, times, model.solver)
    return when
