"""The model with constants that are not exact: what it predicts, and its derivatives."""

from dataclasses import replace

import models
import numpy as np
import pytest
from exact import AREA, C0, CELL, DENSITY, LENGTH, blurred, closed_form

import pnfem
from pnfem.solvers.interpolation import Cubics, interval_of
from pnfem.solvers.resolution import refine
from pnfem.uncertain import Uncertain

CONSTANT = models.series(0, (0.0, 2 * C0))
PULSE = ((0.0, DENSITY), (2e4, 0.0), (3e4, -DENSITY / 2))
TIMES = np.array([4e3, 1.1e4, 2.3e4, 4e4])
X = LENGTH * (np.arange(25) + 0.5) / 25

TOLERANCES = {
    "length": Uncertain(LENGTH, 0.02 * LENGTH),
    "diameter": Uncertain(1e-3, 2e-5),
    "area": Uncertain(AREA, 0.04 * AREA),
    "initial_concentration": Uncertain(C0, 20.0),
    "current_scale": Uncertain(1.1, 0.04),
    "origin": Uncertain(5e-3, 3e-5),
    "time_offset": Uncertain(-600.0, 120.0),
    "profiles_scale": Uncertain(0.9, 0.02),
    "blur": Uncertain(6e-5, 1e-5),
    "k": Uncertain(2e-6, 1e-6),
}


def with_reaction(fields):
    k = fields.constants.get("k", 0.0) * fields.time_scale
    return pnfem.planck_nernst(fields) + k * fields.concentration * fields.test * fields.dx


def case_with(*names, times=TIMES, x=X, **instrument):
    """The instrument's axis runs backwards from 5 mm, and its clock is ten minutes ahead."""
    given = {name: TOLERANCES[name] for name in names}
    cell = {key: given[key] for key in vars(CELL) if key in given}
    instrument = {
        "origin": given.get("origin", 5e-3),
        "time_offset": given.get("time_offset", -600.0),
        "scale": given.get("profiles_scale", 1.0),
        "blur": given.get("blur", 0.0),
    } | instrument
    values = np.full((len(times), len(x)), C0)
    return pnfem.Case(
        cell=replace(CELL, **{"area": None} | cell),
        current=pnfem.Current.steps(*zip(*PULSE, strict=True), scale=given.get("current_scale", 1)),
        profiles=pnfem.Profiles.from_matrix(
            times + 600, 5e-3 - x, values, direction=-1, **instrument
        ),
        constants={"k": given["k"]} if "k" in given else {},
    )


def predict(case, **values):
    model = models.model_of_case(case, CONSTANT, with_reaction, cells=6, fineness=3)
    theta = models.with_values(model, models.constants(CONSTANT), **values)
    # A batch takes another path through the observer than one solution does.
    batch = model.predict(np.array([theta.round(), theta, theta]), floor=-np.inf)
    np.testing.assert_allclose(batch[1], model.solve(theta).prediction, rtol=1e-12)
    return batch[1].reshape(len(case.profiles.times), -1)


def pulse(factor):
    return [(start, factor * density) for start, density in PULSE]


@pytest.mark.parametrize(
    ("key", "true", "ratio"), [("diameter", 1.03e-3, 1.03**2), ("area", 0.9 * AREA, 0.9)]
)
def test_other_constants_give_the_closed_form_of_that_other_experiment(key, true, ratio):
    names = (
        "length",
        "initial_concentration",
        "current_scale",
        "origin",
        "time_offset",
        "profiles_scale",
    )
    found = predict(
        case_with(key, *names),
        length=2.06e-3,
        initial_concentration=970.0,
        current_scale=1.05,
        origin=5.02e-3,
        time_offset=-850.0,
        profiles_scale=0.93,
        **{key: true},
    )
    cell = {"steps": pulse(1.05 / ratio), "length": 2.06e-3, "c0": 970.0}
    expected = [0.93 * closed_form(time - 250, X + 2e-5, **cell) for time in TIMES]
    np.testing.assert_allclose(found, expected, atol=2e-5 * C0)


def test_scattered_points_move_as_those_of_a_grid_do():
    rng = np.random.default_rng(0)
    time, x = np.sort(rng.uniform(2e3, 1.9e4, 40)), rng.uniform(0.1, 0.9, 40) * LENGTH
    points = pnfem.Profiles(time, x, np.zeros(40), origin=Uncertain(0.0, 3e-5))
    found = predict(replace(case_with(), profiles=points), origin=4e-5)
    np.testing.assert_allclose(found[:, 0], closed_form(time, x - 4e-5), atol=2e-5 * C0)


def test_a_pixel_that_is_put_outside_the_cell_continues_the_profile_smoothly():
    x = np.array([-3e-5, -1e-5, 0.0, 1e-5, LENGTH + 2e-5])
    found = predict(case_with("origin", x=x, times=TIMES[:1]))[0]
    slope = -0.6 * DENSITY / (96485.33212 * 1e-10)
    ends = closed_form(TIMES[0], np.array([0.0, 0.0, 0.0, 1e-5, LENGTH]))
    np.testing.assert_allclose(
        found, ends + slope * np.array([-3e-5, -1e-5, 0, 0, 2e-5]), atol=0.05
    )


@pytest.mark.parametrize("normalised", [None, "reference", "reference mean", "mean"])
def test_a_blurred_image_is_the_closed_form_under_the_kernel(normalised):
    """It has pixels beyond both electrodes, and the true c0 is not the declared one."""
    x = LENGTH * np.linspace(-0.03, 1.02, 36)
    case = case_with("blur", "origin", "initial_concentration", x=x, normalised=normalised)
    found = predict(case, blur=8e-5, origin=4.99e-3, initial_concentration=1050.0)
    fading = normalised in ("reference mean", "mean")
    cell = {"blur": 8e-5, "fading": fading, "steps": PULSE, "c0": 1050.0}
    signal = np.array([blurred(time, x - 1e-5, **cell) for time in TIMES])
    divisor = {
        None: C0,
        "reference": 1050.0,
        "reference mean": blurred(0.0, x - 1e-5, **cell).mean(),
        "mean": signal.mean(axis=1, keepdims=True),
    }
    np.testing.assert_allclose(found, C0 * signal / divisor[normalised], atol=3e-5 * C0)


def test_a_late_reference_mean_is_that_of_the_polarised_cell():
    x = X[:15]  # where there is more salt than at first
    found = predict(case_with(x=x, normalised="reference mean", reference=TIMES[1] + 600))
    exact = np.array([closed_form(time, x, steps=PULSE) for time in TIMES])
    assert exact[1].mean() > 1.1 * C0
    np.testing.assert_allclose(found, C0 * exact / exact[1].mean(), atol=3e-5 * C0)


ALL = [name for name in TOLERANCES if name != "area"]


@pytest.mark.parametrize(
    ("names", "normalised"),
    [
        *(([name], None) for name in TOLERANCES),
        (ALL, None),
        (ALL, "mean"),
        (ALL, "reference mean"),
        ([name for name in ALL if name != "blur"], "reference"),
    ],
)
def test_taylor_remainders_have_order_2_and_the_tangent_agrees_with_the_adjoint(names, normalised):
    series = models.series(5, (200.0, 2000.0))
    case = replace(case_with(*names, normalised=normalised), constants={"k": 0.0})
    if "k" in names:
        case = replace(case, constants={"k": TOLERANCES["k"]})
    model = models.model_of_case(case, series, with_reaction)
    rng = np.random.default_rng(0)
    theta = np.append(
        models.true_curves(series, np.linspace(200, 2000, 99)), rng.uniform(0.2, 0.6, len(names))
    )
    direction = np.append(np.zeros(series.size), rng.choice([-1, 1], len(names)))
    if len(names) > 1:
        direction[: series.size] = rng.normal(0, 0.01, series.size)

    def misfit(coefficients):
        return 0.5 * np.sum((model.solve(coefficients).prediction - C0) ** 2)

    solution = model.solve(theta)
    gradient = solution.gradient(solution.prediction - C0)
    steps = 0.02 / 2.0 ** np.arange(4)
    changes = np.array([misfit(theta + h * direction) - misfit(theta) for h in steps])
    remainders = np.abs(changes - steps * (gradient @ direction))
    orders = np.log2(remainders[:-1] / remainders[1:])
    by_tangent = (solution.prediction - C0) @ solution.jacobian()
    mismatch = np.max(np.abs(by_tangent - gradient) / (np.abs(gradient) + 1e-9))
    print(
        f"{names}, {normalised}: orders {orders.round(3)}; adjoint against tangent {mismatch:.1e}"
    )
    np.testing.assert_allclose(orders, 2.0, atol=0.05)
    assert mismatch < 1e-8
    np.testing.assert_array_equal(
        solution.jacobian(slice(-1, None))[:, 0].round(6), solution.jacobian()[:, -1].round(6)
    )


@pytest.mark.parametrize("delay", [-200.0, 2.0, 20.0, 200.0])
def test_observation_between_steps_is_within_the_solvers_tolerance_also_just_after_a_jump(delay):
    """Three of the images are stamped at jumps. The end pixels are at the electrodes themselves."""
    times, x = np.array([0.0, 1e4, 2e4, 2.5e4, 3e4, 4e4]), LENGTH * np.linspace(0, 1, 41)
    model = models.model_of_case(case_with("time_offset", times=times, x=x), CONSTANT)
    theta = models.with_values(model, models.constants(CONSTANT), time_offset=delay - 600)
    tolerance = 5e-4 * C0
    grid, _ = refine(model, theta[None], lambda errors: np.abs(errors).max() / tolerance)
    model = model.on(grid)
    assert not np.isin(times + delay, model.cells[0].grid.nodes).any()
    expected = [closed_form(time + delay, x, steps=PULSE, modes=20_000) for time in times]
    error = np.abs(model.solve(theta).prediction - np.ravel(expected)).max()
    print(f"{delay} s after the jumps: error {error / C0:.1e} c0, in {models.steps(model)} steps")
    assert error < tolerance


def test_salt_that_runs_out_only_after_the_last_image_rejects_no_draw():
    sand = np.pi * 1e-10 * (C0 * 96485.33212 / (2 * 0.6 * 100 * DENSITY)) ** 2
    profiles = pnfem.Profiles(
        np.full(25, 0.95 * sand), X, X, time_offset=Uncertain(0.0, 0.05 * sand)
    )
    case = pnfem.Case(cell=CELL, current=pnfem.Current.constant(100 * DENSITY), profiles=profiles)
    model = models.model_of_case(case, CONSTANT, cells=8, layer=0.05)
    early, late = model.predict(
        np.array([np.append(models.constants(CONSTANT), z) for z in (0, 2)])
    )
    assert np.isfinite(early).all()
    assert np.isnan(late).all()


def test_the_time_steps_of_a_scanning_probe_do_not_follow_its_points():
    time, x = np.linspace(100, 4e4, 500), np.tile(X, 20)
    case = replace(case_with(), profiles=pnfem.Profiles(time, x, np.zeros(500)))
    model = models.model_of_case(case, CONSTANT, cells=8, layer=0.05)
    error = model.solve(models.constants(CONSTANT)).prediction - closed_form(time, x, steps=PULSE)
    assert models.steps(model) < 100
    assert np.abs(error).max() < 5e-4 * C0


def test_interpolation_is_exact_for_cubics_and_has_no_corner_at_a_knot():
    knots = np.cumsum(np.random.default_rng(0).uniform(0.5, 2, 12))

    def interpolate(values, points):
        at = interval_of(knots, points)
        s = (points - knots[at]) / np.diff(knots)[at]
        return Cubics.through(knots).matrix(at, s) @ values

    cubic, points = np.polynomial.Polynomial([1, -2, 0.3, 0.05]), np.linspace(*knots[[0, -1]], 99)
    np.testing.assert_allclose(interpolate(cubic(knots), points), cubic(points), atol=1e-10)
    before, at, after = (interpolate(np.sin(knots), knots + h) for h in (-1e-6, 0, 1e-6))
    np.testing.assert_allclose(after - at, at - before, atol=1e-11)


def test_another_value_of_ones_own_constant_compiles_nothing(monkeypatch):
    compiled = set()
    compile_form = pnfem.solvers.jit.compile_form

    def noting(comm, form, **options):
        compiled.add(form.signature())
        return compile_form(comm, form, **options)

    monkeypatch.setattr(pnfem.solvers.jit, "compile_form", noting)
    for k in (1e-5, 3e-5, Uncertain(2e-5, 1e-5)):
        mean = predict(replace(case_with(times=TIMES[:1]), constants={"k": k})).mean()
        assert mean == pytest.approx(C0 * np.exp(-k * TIMES[0]), rel=1e-4)
    assert len(compiled) == 2  # the residual and its Jacobian
