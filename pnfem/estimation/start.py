"""Rough, constant properties to start from, found by a search that needs no start itself."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import refuse
from pnfem.experiment.case import Case
from pnfem.experiment.study import Study
from pnfem.inference.noise import Noise
from pnfem.observations.kinds import DIRECT
from pnfem.observations.profiles.slopes import AGAINST_THE_CURRENT
from pnfem.observations.relaxation.checks import AGAINST_THE_PULSE
from pnfem.observations.relaxation.rests import relaxations
from pnfem.observations.table.data import Measured
from pnfem.observations.table.kind import effective_tables
from pnfem.parameters.unknowns import Unknowns
from pnfem.posterior import PROFILES, VOLTAGE, Dataset
from pnfem.problem.cell import DEEPEST
from pnfem.properties.catalogue import POTENTIAL, TRANSPORT
from pnfem.properties.model import PropertyModel
from pnfem.properties.series import CosineSeries
from pnfem.solvers.model import Model, Solver
from pnfem.solvers.resolution import first_guess
from pnfem.solvers.stepping import SolveFailed
from pnfem.solvers.system import Resolution
from pnfem.uncertain import tolerance

_FAINT = 1e-4  # a 1 - t+ that moves so little salt that the voltage is linear in it
_SIZES = 64  # the sets of the noise's sizes under which a voltage is tried
_OUT_OF_REACH = 3.0  # a factor in D, from beyond which a descent may settle in another mode
_FAR_WORSE = 25.0  # the χ² by which the wrong sign must fit better, for the data to be refused


class _Guess(NamedTuple):
    """What one observation suggests.

    Attributes:
        diffusivity: D [m²/s].
        amplitude: From profiles, 1 - t+; from a voltage, (1 - t+)² χ.
        resolution: A grid that suits that D.
    """

    diffusivity: float
    amplitude: float
    resolution: Resolution


def rough_fits(data: Dataset, solver: Solver) -> tuple[Model, list[dict[str, float]]]:
    """A model with constant properties, and one or two starts for it, as `Unknowns.uniform` takes them.

    A weak voltage is ambiguous: its interface may pass for a quick diffusion, and its drift for a slow
    one. The first is the commoner, so a low D among the cells' is tried, and their median if that is far off.
    """
    study = data.study
    spans = [table.span[1] for table in study.measured]
    highest = max([case.cell.initial_concentration for case in study.cases] or spans)
    series = CosineSeries(terms=0, interval=(0.0, 2 * highest), link=study.link)
    curves = PropertyModel(series, study.properties, study.is_unseparated)
    search = functools.partial(_search_cell, data, Unknowns(curves), solver)
    guesses = solver.crew.map(search, range(len(data.cells)))
    first = [cell.get(PROFILES) or cell[VOLTAGE] for cell in guesses]
    unknowns = Unknowns(replace(curves, reference_temperature=study.reference_temperature))
    model = data.model(solver, unknowns, [guess.resolution for guess in first])
    if not study.cases:
        return model, [_from_tables_alone(study)]

    # Each cell's D is taken to the reference temperature, as the prior expects it to change.
    usual = unknowns.uniform(**dict.fromkeys(study.properties, 0.5))
    warmth = [
        unknowns.evaluate("diffusivity", usual, highest, c.cell.temperature) for c in study.cases
    ]
    diffusivities = np.array([guess.diffusivity for guess in first]) * 0.5 / warmth
    low, median = np.quantile(diffusivities, 0.25, method="lower"), np.median(diffusivities)
    if data.is_of(PROFILES).any():
        tried = [median]
    else:
        tried = [low, median] if median > _OUT_OF_REACH * low else [low]
    return model, [_start(data, model, guesses, float(D)) for D in tried]


def _start(
    data: Dataset, model: Model, guesses: Sequence[dict[str, _Guess]], diffusivity: float
) -> dict[str, float]:
    """A value of each property, to go with this D [m²/s]."""
    study = data.study
    values = dict.fromkeys(model.unknowns.properties, 1.0) | {"diffusivity": diffusivity}
    from_images = [cell[PROFILES].amplitude for cell in guesses if PROFILES in cell]
    relaxing = {
        case.cell.initial_concentration: cell[VOLTAGE].amplitude
        for case, cell in zip(study.cases, guesses, strict=True)
        if VOLTAGE in cell
    }
    if from_images:
        moved = float(np.median(from_images))
    else:
        usual = 1 - study.prior.transference_number
        moved = float(np.median([*_from_tables(data, relaxing)] or [usual]))
        moved = min(moved, _most_moved(model, values))
    values["transference_number"] = 1 - moved
    if "thermodynamic_factor" in values:
        factors = [amplitude / moved**2 for amplitude in relaxing.values()]
        usual = study.prior.thermodynamic_factor
        values["thermodynamic_factor"] = float(np.median(factors or [usual]))
    return _typical(study) | {
        name: values[name] for name in values.keys() & {*TRANSPORT, *POTENTIAL}
    }


def _typical(study: Study) -> dict[str, float]:
    """What the observations that need no solve say of the properties. The first kind that can, does."""
    kinds = reversed(DIRECT.values())
    return {name: value for kind in kinds for name, value in kind.typical(study).items()}


def _from_tables_alone(study: Study) -> dict[str, float]:
    usual = {name: getattr(study.prior, name) for name in POTENTIAL}
    return usual | _typical(study)


def _search_cell(
    data: Dataset, unknowns: Unknowns, solver: Solver, number: int
) -> dict[str, _Guess]:
    """The guess from the cell's profiles, and that from its voltage, if it has them."""
    kinds = [kind for kind in (PROFILES, VOLTAGE) if kind in data.cells[number]]
    return {kind: _search(data, number, kind, unknowns, solver) for kind in kinds}


def _search(data: Dataset, number: int, kind: str, unknowns: Unknowns, solver: Solver) -> _Guess:
    """The best constants for one of a cell's observations.

    With constant properties, the departure from the profiles of a uniform cell is in proportion to
    1 - t+, and a small voltage to (1 - t+)² χ. So only D needs a search.
    """
    case, observation = data.study.cases[number], data.cells[number][kind].observation
    cell, times = case.cell, observation.design.times
    duration = times[-1] - case.current.times[0]
    trials = cell.length**2 / duration * np.logspace(-4, 2, 19)
    if kind == VOLTAGE:  # a relaxation may be over in a small part of a long log
        trials = cell.length**2 / duration * np.logspace(-3, 3.5, 27)
    resolution = first_guess(cell, case.current, times, trials[0], case.degree)
    problem = data.problem(number, unknowns, resolution)
    # A voltage's shapes are those of the pulses alone; see `_leftovers`.
    solved_cell = replace(cell, initial_gradient=None) if kind == VOLTAGE else cell
    model = solver.model([replace(problem, cell=solved_cell, observables=(observation.design,))])

    def theta(diffusivity: float, moved: float) -> NDArray:
        given = {"diffusivity": cell.tortuosity * diffusivity, "transference_number": 1 - moved}
        return unknowns.uniform(**dict.fromkeys(unknowns.properties, 1.0) | given)

    usual = 1 - case.prior.transference_number
    tried = usual if kind == PROFILES else _FAINT
    batch = [*(theta(D, tried) for D in trials), theta(trials[-1], 1e-12)]
    *predictions, uniform = model.predict(np.array(batch), floor=-np.inf)
    signal, shapes = observation.values - uniform, np.array(predictions) - uniform
    solved = np.isfinite(shapes).all(axis=1)
    if not solved.any():
        raise SolveFailed("no constant properties give a finite solution")
    trials, shapes = trials[solved], shapes[solved]
    if kind == PROFILES:
        amplitudes, misfits = _fit_to_profiles(shapes / tried, signal, uniform)
    else:
        leftovers = _leftovers(case, trials)
        amplitudes, misfits = _fit_to_voltage(
            shapes / tried**2, leftovers, signal, observation.noise
        )
        usual = usual**2 * case.prior.thermodynamic_factor
        misfits += _FAR_WORSE * (amplitudes <= 0)  # which a drift may favour a little
        if case.prior.diffusivity:  # which tells the diffusion from an interface
            ratios = cell.tortuosity * trials / case.prior.diffusivity
            misfits += (np.log(ratios) / case.prior.diffusivity_spread) ** 2
    # Near the steady state only (1 - t+)/D shows, so a likely t+ breaks the tie.
    misfits += np.log(np.abs(amplitudes) / usual + 1e-300) ** 2
    best = np.argmin(misfits)
    D, amplitude = trials[best], amplitudes[best]
    if amplitude <= 0:
        refuse(case, AGAINST_THE_CURRENT if kind == PROFILES else AGAINST_THE_PULSE)
    all_times = np.unique(np.concatenate([each.times for each in problem.observables]))
    resolution = first_guess(cell, case.current, all_times, D, case.degree)
    if cell.geometry is None:  # half the cells and steps often do, and the grids are checked later
        resolution = replace(resolution, cells=max(resolution.cells // 2, 2), fineness=0.5)
    return _Guess(cell.tortuosity * D, amplitude, resolution)


def _fit_to_profiles(shapes: NDArray, signal: NDArray, uniform: NDArray) -> tuple[NDArray, NDArray]:
    """For each row of shapes, its best amplitude and roughly the χ² that it leaves."""
    amplitudes = shapes @ signal / (np.sum(shapes**2, axis=1) + 1e-300)
    squares = [
        np.mean((signal - a * shape) ** 2) for a, shape in zip(amplitudes, shapes, strict=True)
    ]
    round_off = (1e-6 * uniform.max()) ** 2
    return amplitudes, min(len(signal), 100) * np.log(np.add(squares, round_off))


def _leftovers(case: Case, trials: NDArray) -> NDArray:
    """For each effective D, the voltage [V] that one standard deviation of the initial gradient adds."""
    assert case.voltage is not None
    cell, gradient = case.cell, case.cell.initial_gradient or 0.0
    slope = cell.potential_scale * (1 - case.prior.transference_number)
    height = 2 * np.hypot(gradient, tolerance(cell.initial_gradient)) * slope
    since = relaxations(case.voltage, case.current).time - case.current.times[0]
    rates = np.pi**2 * trials / cell.length**2
    return height * case.prior.thermodynamic_factor * np.exp(-np.outer(rates, since.clip(min=0.0)))


def _fit_to_voltage(
    shapes: NDArray, leftovers: NDArray, signal: NDArray, noise: Noise
) -> tuple[NDArray, NDArray]:
    """Likewise, each under the sizes of the noise that suit it best, among some from their prior.

    An interface or a drift may be larger than the diffusion's voltage. Under any one set of sizes it could
    be taken for that, and the descent would never find its way back.
    """
    rows = np.stack([shapes, np.broadcast_to(signal, shapes.shape), leftovers], axis=1)
    rows -= rows.mean(axis=-1, keepdims=True)  # which are the offset's
    amplitudes, misfits = [], []
    for sizes in noise.typical_sizes(_SIZES):
        covariance = noise.covariance(sizes)
        solved = covariance.solve(rows.reshape(-1, len(signal))).reshape(rows.shape)
        gram = rows @ solved.transpose(0, 2, 1)
        # A trial's leftover has a standard normal height, so it joins the noise, by Woodbury's identity.
        widening = 1 + gram[:, 2, 2]
        gram -= gram[:, :, 2:] * gram[:, 2:] / widening[:, None, None]
        amplitudes.append(gram[:, 0, 1] / (gram[:, 0, 0] + 1e-300))
        left = (gram[:, 1, 1] - amplitudes[-1] * gram[:, 0, 1]).clip(min=0.0)
        # The trials are far apart, so the noise may grow by any factor to cover their error. The added
        # quarter keeps it from shrinking to nothing on data without noise.
        volume = covariance.log_determinant + np.log(widening)
        misfits.append(len(signal) * np.log(left + len(signal) / 4) + volume)
    best = np.argmin(misfits, axis=0)[None]
    return np.take_along_axis(np.array(amplitudes), best, 0)[0], np.min(misfits, axis=0)


def _from_tables(data: Dataset, amplitudes: dict[float, float]) -> Iterator[float]:
    """Values of 1 - t+, from the tables and from the (1 - t+)² χ at some concentrations."""
    for table in effective_tables(data.study):
        for c, amplitude in amplitudes.items():
            if table.property == "transference_number":
                yield 1 - _near(c, table.concentration, table.values)
            elif table.property == "thermodynamic_factor":
                yield np.sqrt(amplitude / _near(c, table.concentration, table.values))
            elif table.property == "potential":
                slope = _slope(table, c) / data.study.salt.potential_scale(
                    np.mean(table.temperatures)
                )
                yield from [amplitude / slope] if slope > 0 else []


def _near(c: float, concentration: NDArray, values: NDArray) -> float:
    order = np.argsort(concentration)
    return float(np.interp(c, concentration[order], values[order]))


def _slope(table: Measured, c: float) -> float:
    """dU/d ln c, as the secant over the part of a table that is about this concentration."""
    assert table.reference is not None
    if np.ptp(table.reference) > 0:  # between neighbouring solutions, each row is such a secant
        secants = table.values / np.log(table.concentration / table.reference)
        return _near(c, np.sqrt(table.concentration * table.reference), secants)
    concentration = np.append(table.concentration, np.max(table.reference))
    values = np.append(table.values, 0.0)
    middle = np.clip(c, *table.span)
    low, high = np.clip([middle / 1.3, middle * 1.3], *table.span)
    rise = _near(high, concentration, values) - _near(low, concentration, values)
    return rise / np.log(high / low)


def _most_moved(model: Model, values: dict[str, float]) -> float:
    """The largest 1 - t+ that leaves enough salt in every cell."""
    faint = model.unknowns.uniform(**values | {"transference_number": 1 - _FAINT})
    pairs = zip(model.cells, model.solve(faint).lowest, strict=True)
    depths = [1 - lowest / cell.problem.cell.initial_concentration for cell, lowest in pairs]
    return DEEPEST * _FAINT / max(*depths, 1e-300)
