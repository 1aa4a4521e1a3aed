"""2D, axisymmetric and 3D cells."""

import re
from dataclasses import replace
from xml.etree import ElementTree

import models
import numpy as np
import pytest
import ufl
from conftest import DATA, EXAMPLE, run
from exact import (
    C0,
    DENSITY,
    KELVIN,
    LENGTH,
    TIMES,
    F,
    R,
    blurred,
    closed_form,
    potential,
    relaxation,
    table,
)
from meshed import PLANAR, ROUND, gmsh, meshes, small_electrode, write_case

import pnfem
from pnfem.problem.geometry import simplex_sizes
from pnfem.readers.description import describe_case
from pnfem.runtime import progress
from pnfem.solvers import preconditioners

SERIES = models.series(3, (200.0, 2000.0))
THETA = models.true_curves(SERIES, np.linspace(200, 2000, 99))


def block(
    folder,
    kind,
    size=0.25,
    corner=(0, 0),
    anode=lambda x, *_: x < 1e-6,
    cathode=lambda x, *_: x > 2 - 1e-6,
):
    """A rectangle of 2 × 0.5 mm or, without a kind, a triangular prism."""
    with meshes.meshing(folder / "cell.msh", lambda *_: size, anode, cathode):
        occ = gmsh.model.occ
        if kind:
            occ.addRectangle(*corner, 0, 2, 0.5)
        else:
            a, b, c = (occ.addPoint(0, y, z) for y, z in ((0, 0), (0.5, 0), (0.1, 0.4)))
            loop = occ.addCurveLoop([occ.addLine(a, b), occ.addLine(b, c), occ.addLine(c, a)])
            occ.extrude([(2, occ.addPlaneSurface([loop]))], 2, 0, 0)
    return write_case(folder, kind)


def model_of(path, time, position, series=SERIES, degree=2, fineness=1.0, **backend):
    case = pnfem.read_case(path)
    where = time, position, case.cell, case.current
    return models.model(series, *where, backend, degree=degree, fineness=fineness)


@pytest.mark.parametrize(
    ("kind", "area"), [(PLANAR, 0.35e-6), (ROUND, np.pi * 0.25e-6), ("", 0.1e-6)]
)
def test_a_uniform_cell_matches_the_1d_solution(tmp_path, kind, area):
    time, x, expected = table("varying-exact.csv")
    series = models.series(8, (0.0, 2400.0))
    theta = models.true_curves(series, np.linspace(300, 2050, 99))
    model = model_of(block(tmp_path, kind), time, x, series, fineness=1.5)
    error = np.abs(model.solve(theta).prediction - expected).max() / C0
    print(f"{kind or 'prism'}: largest error {error:.1e} c0")
    assert model.cells[0].problem.cell.area == pytest.approx(area)
    assert error < 1e-3


@pytest.mark.parametrize("kind", [PLANAR, ROUND, ""])
def test_the_voltage_of_a_uniform_cell_is_that_in_1d(tmp_path, kind):
    cell = replace(pnfem.read_case(block(tmp_path, kind)).cell, temperature=KELVIN)
    pulse, times = 3e4, 3e4 + np.geomspace(600, 3e4, 12)
    unknowns, theta = models.true_electrolyte(14, (100.0, 2100.0))
    current = pnfem.Current.steps([0, pulse], [DENSITY, 0])
    model = models.voltmeter(unknowns, times, cell, current, degree=2, fineness=1.5)
    expected = relaxation(times, pulse)
    error = np.abs(model.solve(theta).prediction - expected).max() / expected[0]
    print(f"{kind or 'prism'}: largest error {error:.1e} of the voltage")
    assert error < 1e-3


@pytest.mark.parametrize("kind", [PLANAR, ROUND])
def test_an_initial_gradient_decays_as_in_1d(tmp_path, kind):
    cell = replace(pnfem.read_case(block(tmp_path, kind)).cell, temperature=KELVIN)
    unknowns, _ = models.true_electrolyte(0, (0.0, 2 * C0))
    theta = unknowns.uniform(diffusivity=1e-10, transference_number=0.4, thermodynamic_factor=2.5)
    times, resting = np.array([1e3, 4e3, 8e3]), pnfem.Current.steps([0, 1e4], [0, DENSITY])
    unsettled = replace(cell, initial_gradient=0.2)
    model = models.voltmeter(unknowns, times, unsettled, resting, degree=2, fineness=2.0)
    left = 0.2 * np.exp(-1e-10 * (np.pi / LENGTH) ** 2 * times)
    expected = 2 * R * KELVIN / F * 1.5 * np.log((1 + left) / (1 - left))
    np.testing.assert_allclose(model.solve(theta).prediction, expected, rtol=3e-3)


def test_the_voltage_between_unequal_electrodes_is_that_of_their_concentrations(tmp_path):
    """In a coaxial cell each electrode has one concentration, and the current density varies as 1/r."""
    a, b, pulse = 0.25e-3, 0.75e-3, 2e3
    walls = (lambda _, r, __: r < 0.2501), (lambda _, r, __: r > 0.7499)
    cell = pnfem.read_case(block(tmp_path, ROUND, 0.08, (0, 0.25), *walls)).cell
    unknowns, theta = models.true_electrolyte(8, (700.0, 1500.0))
    current, time = pnfem.Current.steps([0, pulse], [DENSITY, 0]), pulse + 100
    cell = replace(cell, temperature=KELVIN)
    voltage = models.voltmeter(unknowns, [time], cell, current, degree=2).solve(theta).prediction
    image = models.model(unknowns, [time] * 2, [[1e-3, a], [1e-3, b]], cell, current, degree=2)
    inner, outer = potential(image.solve(theta).prediction)
    assert inner > 1.5 * -outer > 0
    assert voltage == pytest.approx(inner - outer, rel=2e-3)


@pytest.mark.parametrize("degree", [1, 2])
def test_a_coaxial_cell_reaches_its_steady_solution_at_the_theoretical_rate(tmp_path, degree):
    """c = c0 - (1 - t+) i a/(F D) (log r - its mean) between the radii a and b."""
    a, b, series = 0.25e-3, 0.75e-3, SERIES.with_settings(terms=0)
    points = np.random.default_rng(0).uniform([0, a], [LENGTH, b], (4000, 2))
    mean = (b**2 * np.log(b) - a**2 * np.log(a)) / (b**2 - a**2) - 0.5
    exact = C0 - 0.6 * DENSITY * a / (F * 1e-10) * (np.log(points[:, 1]) - mean)
    errors, counts = [], []
    for size in (0.1, 0.05):
        path = block(
            tmp_path,
            ROUND,
            size,
            (0, 0.25),
            lambda _, r, __: r < 0.2501,
            lambda _, r, __: r > 0.7499,
        )
        model = model_of(path, np.full(4000, 1e6), points, series, degree=degree)
        errors.append(np.std(model.solve(models.constants(series)).prediction - exact))
        counts.append(len(model.cells[0].problem.cell.geometry.cells))
    rate = np.log(errors[0] / errors[1]) / np.log(counts[1] / counts[0]) * 2
    print(f"degree {degree}: order {rate:.2f}; error {errors[1] / C0:.1e} c0")
    assert rate == pytest.approx(degree + 1, abs=0.25)


@pytest.mark.parametrize("dimension", [2, 3])
def test_salt_is_conserved_and_the_adjoint_is_exact(tmp_path, dimension):
    path = small_electrode(tmp_path, dimension)
    # Between the vertices' positions, a cross-section's mean is a polynomial that Gauss points integrate.
    vertices = np.unique(pnfem.read_case(path).cell.geometry.points[:, 0])
    points, weights = np.polynomial.legendre.leggauss(3)
    h = np.diff(vertices)[:, None]
    x = (vertices[:-1, None] + h * (1 + points) / 2).ravel()
    weights = (h * weights).ravel() * np.where((dimension == 2) & (x < 0.4e-3), 0.25, 1.0)
    weights /= weights.sum()
    model = model_of(path, np.full(len(x), 7200.0), x, fineness=0.5)
    solution = model.solve(THETA)
    assert np.ptp(solution.prediction) > 100
    print(f"{dimension}D: salt changes by {abs(weights @ solution.prediction / C0 - 1):.1e}")
    assert weights @ solution.prediction == pytest.approx(C0, rel=1e-9)

    def misfit(theta):
        return 0.5 * np.sum((model.solve(theta).prediction - C0) ** 2)

    direction, steps = (
        np.random.default_rng(0).standard_normal(len(THETA)),
        1e-3 / 2.0 ** np.arange(3),
    )
    gradient, value = solution.gradient(solution.prediction - C0), misfit(THETA)
    remainders = np.abs(
        [misfit(THETA + h * direction) - value - h * gradient @ direction for h in steps]
    )
    print(f"{dimension}D: Taylor orders {np.log2(remainders[:-1] / remainders[1:]).round(3)}")
    np.testing.assert_allclose(np.log2(remainders[:-1] / remainders[1:]), 2.0, atol=0.02)
    np.testing.assert_allclose(
        (solution.prediction - C0) @ solution.jacobian(), gradient, rtol=1e-8
    )


def test_the_solver_of_large_meshes_is_accurate_and_keeps_nothing_of_earlier_solves(
    tmp_path, monkeypatch
):
    path, where = small_electrode(tmp_path, 3), ([7200.0] * 3, [0, 1e-3, 2e-3])
    direct = model_of(path, *where, fineness=0.5).solve(THETA)
    monkeypatch.setattr(preconditioners, "_LARGEST_SIMPLE", 0)
    monkeypatch.setattr(preconditioners, "_LARGEST_MUMPS", {3: 0})
    model = model_of(path, *where, fineness=0.5)
    first = model.solve(THETA)
    jacobian = first.jacobian()
    assert 0 < np.abs(first.prediction - direct.prediction).max() < 1e-5 * C0
    np.testing.assert_allclose(jacobian, direct.jacobian(), atol=1e-4 * np.abs(jacobian).max())
    model.solve(THETA + 0.1).jacobian()
    again = model.solve(THETA)
    np.testing.assert_array_equal(again.prediction, first.prediction)
    np.testing.assert_array_equal(again.jacobian(), jacobian)


def test_a_long_solve_tells_how_far_it_has_come(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.0)
    model = model_of(small_electrode(tmp_path, 2), [7200.0], [1e-3], fineness=0.5)
    shown = progress.Progress(show=True)
    model.solver.team.backend.report = shown.detail
    shown.update("Checking the resolution")
    model.solve(THETA)
    steps, last = len(model.cells[0].grid.parabolas), capsys.readouterr().err.splitlines()[-1]
    assert last.startswith("Checking the resolution: solving for ")
    assert last.endswith(f"time step {steps} of {steps}")


def test_multigrid_agrees_with_the_direct_solver_and_bad_options_are_named(tmp_path):
    path, where = small_electrode(tmp_path, 3), ([7200.0] * 3, [0, 1e-3, 2e-3])
    direct = model_of(path, *where, fineness=0.5).solve(THETA)
    options = {"pc_type": "gamg"}
    iterative = model_of(path, *where, petsc_options=options, fineness=0.5).solve(THETA)
    np.testing.assert_allclose(iterative.prediction, direct.prediction, rtol=1e-7)
    np.testing.assert_allclose(
        iterative.gradient(np.ones(3)), direct.gradient(np.ones(3)), rtol=1e-5
    )
    with pytest.raises(pnfem.InputError, match="nonsense"):
        model_of(path, *where, petsc_options={"pc_type": "nonsense"}).solve(THETA)
    with pytest.raises(pnfem.InputError, match="does not solve the equations by itself"):
        model_of(path, *where, petsc_options=options | {"ksp_type": "preonly"}).solve(THETA)
    with pytest.warns(UserWarning, match="-ksp_typ has no effect") as said:
        model_of(
            path,
            *where,
            petsc_options={"ksp_typ": "cg", "pc_type": "lu"},
            fineness=0.5,
        ).solve(THETA)
    assert len(said) == 1
    with pytest.raises(ArithmeticError):
        model_of(path, *where, petsc_options=options | {"ksp_max_it": 1}).solve(THETA)


@pytest.mark.long
def test_a_divided_mesh_gives_the_same_profiles_fields_and_chains(tmp_path):
    block(
        tmp_path,
        ROUND,
        0.5,
        corner=(1, 0),
        anode=lambda x, *_: x < 1.001,
        cathode=lambda x, *_: x > 2.999,
    )
    simulation = '[simulate]\ndiffusivity = "1e-10 m2/s"\ntransference_number = 0.4\ntimes = ["1 h", "5 h"]\n'
    path = write_case(
        tmp_path,
        ROUND,
        f'[profiles]\nfile = "profiles.csv"\n[model]\nterms = 0\ndegree = 2\n'
        f'[noise]\nmodel = "white"\nsd = "20 mM"\n{simulation}',
    )
    done = run(
        "simulate",
        path,
        "--out",
        tmp_path,
        "--petsc",
        "-pc_type gamg -ksp_rtol 1e-12",
        ranks=2,
    )
    assert done.returncode == 0, done.stderr
    case = pnfem.read_case(path)
    np.testing.assert_allclose(
        case.profiles.concentration, pnfem.simulate(case).concentration, rtol=1e-9
    )
    exact = closed_form(case.profiles.time, case.profiles.position - 1e-3)
    assert np.abs(case.profiles.concentration - exact).max() < 1e-3 * C0

    times = ElementTree.parse(tmp_path / "fields" / "concentration.pvd").iter("DataSet")
    assert [float(entry.get("timestep")) for entry in times] == [3600, 18000]
    for piece in map(ElementTree.parse, (tmp_path / "fields").glob("*p?_000001.vtu")):
        x = np.array(piece.find(".//Points/DataArray").text.split(), float)[::3] - 1e-3
        c = np.array(
            piece.find(".//PointData/DataArray[@Name='concentration']").text.split(), float
        )
        np.testing.assert_allclose(c, closed_form(np.full(len(x), 18000.0), x), atol=2)

    tolerances = 'origin = "0 mm ± 20 um"\ntime_offset = "0 s ± 1 min"\n[model]'
    path.write_text(path.read_text().replace("[model]", tolerances))
    case = pnfem.read_case(path)
    done = run(
        "infer", path, "--out", tmp_path, "--ranks-per-chain", 2, "--seed", 1, "--draws", 8, ranks=4
    )
    assert done.returncode == 3, done.stderr
    divided, alone = pnfem.read_result(tmp_path), pnfem.infer(case, seed=1, draws=8)
    assert divided.samples.coefficients.shape == (2, 8, 4)
    np.testing.assert_allclose(
        divided.best.covariance, alone.best.covariance, rtol=1e-6, atol=1e-12
    )
    np.testing.assert_allclose(divided.cells[0].field, alone.cells[0].field, rtol=1e-6)
    assert divided.diffusivity(C0).value / 1e-10 == pytest.approx(1, abs=0.15)
    assert 'id="cell"' in (tmp_path / "report.html").read_text()


@pytest.mark.long
def test_a_divided_mesh_gives_the_same_voltage_and_its_fit(tmp_path):
    path = block(tmp_path, ROUND, 0.4)
    cell = 'temperature = "25 degC"\ninitial_gradient = "0.05 ± 0.02"\n'
    keys = """steps = [["0 h", "10 A/m2"], ["4 h", "0 A/m2"]]
[voltage]
file = "voltage.csv"
skip = "20 min"
[model]
terms = 0
degree = 2
[simulate]
diffusivity = "1e-10 m2/s"
transference_number = 0.4
thermodynamic_factor = 2
duration = "10 h"
voltage_interval = "10 min"
voltage_noise = "0.3 mV"
"""
    path.write_text(path.read_text().split("[current]")[0] + f"{cell}[current]\n{keys}")
    for job in (("simulate", "--seed", 1), ("fit",)):
        done = run(*job, path, "--out", tmp_path, ranks=2)
        assert done.returncode == 0, done.stderr
    divided, alone = pnfem.read_result(tmp_path), pnfem.fit(path)
    np.testing.assert_allclose(divided.best.coefficients, alone.best.coefficients, atol=1e-5)
    np.testing.assert_allclose(divided.best.covariance, alone.best.covariance, atol=1e-6)
    lower, _, upper = divided.diffusivity(C0)
    assert 0.8e-10 < lower < 1e-10 < upper < 1.2e-10


def test_values_at_points_are_simulated_fitted_and_stored(tmp_path):
    case = replace(pnfem.read_case(small_electrode(tmp_path, 2)), terms=0, degree=2)
    pixels = np.random.default_rng(0).uniform([0.4e-3, 0], [LENGTH, 1e-3], (150, 2))
    simulation = pnfem.Simulation(
        diffusivity=1e-10, transference_number=0.4, times=TIMES[:3], locations=pixels, noise=3.0
    )
    with pytest.warns(UserWarning, match="Refine the mesh"):
        image = pnfem.simulate(replace(case, simulation=simulation), seed=1, out=tmp_path)
    file = tmp_path / "profiles.csv"
    file.write_text(file.read_text().replace("second coordinate", "r"))
    written = pnfem.read_case(write_case(tmp_path, ROUND, '[profiles]\nfile = "profiles.csv"'))
    pnfem.fit(replace(case, profiles=written.profiles), out=tmp_path)
    result = pnfem.read_result(tmp_path)
    np.testing.assert_allclose(result.profiles.location, image.location, rtol=1e-9)
    assert result.diffusivity(C0).lower < 1e-10 < result.diffusivity(C0).upper < 1.1e-10
    shape = result.cell.geometry
    assert simplex_sizes(shape.points[shape.cells]).sum() == pytest.approx(1.8e-6)
    with pytest.raises(pnfem.InputError, match="outside the mesh"):
        pnfem.fit(replace(case, profiles=replace(image, transverse=2 * image.transverse)))


@pytest.mark.parametrize(
    ("options", "edit", "message"),
    [
        (
            {},
            lambda text: text.replace('"anode"', '"left"'),
            "no 1D physical group 'anode'.*'left'.*'cathode'",
        ),
        ({"cathode": lambda x, y, _: y > 0.499}, str, r"electrodes touch at \(0, 0.5\) mm"),
        ({"corner": (0, -0.25)}, str, "negative radius -0.25 mm"),
        ({}, lambda text: text[: len(text) // 2], "damaged"),
        ({}, lambda text: re.sub(r"(\$Nodes\n.*\n)(.*\n){9}", r"\1", text), "damaged"),
        ({}, lambda text: "Point(1) = {0, 0, 0};", "not a Gmsh .msh file"),
    ],
)
def test_a_faulty_mesh_is_named(tmp_path, options, edit, message):
    path = block(tmp_path, ROUND, **options)
    (tmp_path / "cell.msh").write_text(edit((tmp_path / "cell.msh").read_text()))
    with pytest.raises(pnfem.InputError, match=message):
        pnfem.read_case(path)


@pytest.mark.parametrize("form", ["binary", "version 2.2, curved", "utf-16", "utf-8-sig"])
def test_a_mesh_however_it_is_saved(tmp_path, form):
    path, mesh = block(tmp_path, ROUND), tmp_path / "cell.msh"
    expected = pnfem.read_case(path).cell
    if form.startswith("utf"):
        mesh.write_text(mesh.read_text(), form, newline="\r")
    else:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        gmsh.open(str(mesh))
        gmsh.model.mesh.setOrder(1 if form == "binary" else 2)
        gmsh.option.setNumber(
            *(("Mesh.Binary", 1) if form == "binary" else ("Mesh.MshFileVersion", 2.2))
        )
        gmsh.write(str(mesh))
        gmsh.finalize()
    found = pnfem.read_case(path).cell
    assert found.area / expected.area == pytest.approx(1)
    assert found.geometry.cells.shape == expected.geometry.cells.shape
    np.testing.assert_allclose(
        np.sort(found.geometry.points, 0), np.sort(expected.geometry.points, 0)
    )


def test_a_position_outside_the_mesh_and_a_missing_depth_are_named(tmp_path):
    block(
        tmp_path,
        PLANAR,
        corner=(0.5, 0),
        anode=lambda x, *_: x < 0.501,
        cathode=lambda x, *_: x > 2.499,
    )
    with pytest.raises(
        pnfem.InputError, match=r"outside the cell, which runs from 0\.5 to 2\.5 mm"
    ):
        pnfem.fit(
            write_case(
                tmp_path, PLANAR, f"[profiles]\nfile = '{EXAMPLE.with_name('profiles.csv')}'"
            )
        )
    with pytest.raises(pnfem.InputError, match="axisymmetric = true or a depth"):
        pnfem.read_case(write_case(tmp_path, ""))


def test_a_mesh_that_is_turned_or_reversed_or_in_the_wrong_unit_is_noticed(tmp_path):
    def check(unit="mm", **electrodes):
        block(tmp_path, PLANAR, **electrodes)
        path = write_case(
            tmp_path, PLANAR, f"[profiles]\nfile = '{EXAMPLE.with_name('profiles.csv')}'"
        )
        path.write_text(path.read_text().replace('"mm"', f'"{unit}"'))
        return "\n".join(describe_case(path))

    assert "cathode from 2 to 2 mm" in check()
    assert "2 m long is unusual: check [cell] mesh_unit" in check("m")
    with pytest.raises(pnfem.InputError, match="against the current's sign"):
        check(anode=lambda x, *_: x > 1.999, cathode=lambda x, *_: x < 0.001)
    with pytest.raises(pnfem.InputError, match="turn the mesh"):
        check(anode=lambda x, y, _: y < 0.001, cathode=lambda x, y, _: y > 0.499)


def test_a_term_of_ones_own_has_the_radius_or_is_refused(tmp_path):
    def mean(measure):
        def decay(fields):
            return pnfem.planck_nernst(fields) + fields.concentration * fields.test * measure(
                fields
            )

        x = LENGTH * (np.arange(200) + 0.5) / 200
        return (
            model_of(block(tmp_path, ROUND), np.full(200, 4e3), x, weak_form=decay)
            .solve(THETA)
            .prediction.mean()
        )

    assert mean(lambda fields: fields.dx) == pytest.approx(C0 * np.exp(-0.1), rel=1e-4)
    with pytest.raises(pnfem.InputError, match=r"use fields\.dx"):
        mean(lambda _: ufl.dx)


@pytest.mark.long
def test_infer_takes_a_weak_form_that_makes_sense_only_in_2d(tmp_path):
    def anisotropic(fields):
        across = fields.diffusivity * fields.concentration.dx(1) * fields.test.dx(1)
        return pnfem.planck_nernst(fields) + across * fields.dx

    case = replace(pnfem.read_case(block(tmp_path, PLANAR, 0.5)), terms=0, degree=2)
    case = replace(case, profiles=pnfem.Profiles(*table("constant-noise25.csv")[:, :300:3]))
    result = pnfem.infer(case, weak_form=anisotropic, seed=1, draws=8, out=tmp_path / "out")
    assert result.diffusivity(C0).value / 1e-10 == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("kind", ["sharp", "blurred", "points"])
def test_constants_on_a_mesh_give_the_closed_form_and_exact_derivatives(tmp_path, kind):
    case = pnfem.read_case(block(tmp_path, ROUND))
    x = np.linspace(0, LENGTH, 21)
    profiles = pnfem.Profiles(
        np.full(21, 1e4),
        x,
        np.zeros(21),
        transverse=np.full((21, 1), 2e-4) if kind == "points" else None,
        origin=pnfem.Uncertain(0.0, 3e-5),
        time_offset=pnfem.Uncertain(0.0, 120.0),
        blur=pnfem.Uncertain(1e-4, 1e-5) if kind == "blurred" else 0.0,
    )
    case = replace(
        case,
        cell=replace(case.cell, initial_concentration=pnfem.Uncertain(C0, 20.0)),
        current=replace(case.current, scale=pnfem.Uncertain(1.0, 0.04)),
        profiles=profiles,
    )
    series = SERIES.with_settings(terms=0)
    model = models.model_of_case(case, series, degree=2, fineness=1.5)
    true = {"origin": 1e-5, "time_offset": 200.0, "initial_concentration": 1030.0, "blur": 9e-5}
    theta = models.with_values(model, models.constants(series), **true, current_scale=0.95)
    solution = model.solve(theta)
    cell = {"steps": [(0.0, 0.95 * DENSITY)], "c0": 1030.0}
    expected = closed_form(10200.0, x - 1e-5, **cell)
    expected[0] = (
        2 * closed_form(10200.0, x[:1], **cell)[0] - closed_form(10200.0, x[:1] + 1e-5, **cell)[0]
    )
    if kind == "blurred":
        expected = blurred(10200.0, x - 1e-5, 9e-5, **cell)
    np.testing.assert_allclose(solution.prediction, expected, atol=1e-3 * C0)

    step = np.append([0.0, 0.0], np.full(len(theta) - 2, 1e-3))
    change = (model.solve(theta + step).prediction - model.solve(theta - step).prediction) / 2
    np.testing.assert_allclose(solution.jacobian() @ step, change, atol=1e-5 * np.abs(change).max())
    assert solution.gradient(change) @ step == pytest.approx(change @ change, rel=1e-5)
    with pytest.raises(pnfem.InputError, match="a mesh cannot be moved"):
        replace(case.cell, length=pnfem.Uncertain(LENGTH, 1e-5))


def test_a_study_of_a_1d_cell_and_a_2d_one(tmp_path):
    time, x = np.repeat([3e3, 1e4, 4e4], 30), np.tile(np.linspace(0, LENGTH, 30), 3)
    rng = np.random.default_rng(0)
    flat = replace(pnfem.read_case(block(tmp_path, PLANAR)), name="planar")
    line = replace(flat, cell=pnfem.Cell(length=LENGTH, initial_concentration=C0), name="line")
    cases = [
        replace(case, profiles=pnfem.Profiles(time, x, closed_form(time, x) + rng.normal(0, 5, 90)))
        for case in (line, flat)
    ]
    result = pnfem.fit(pnfem.Study(cases, terms=0), out=tmp_path / "out")
    lower, _, upper = result.diffusivity(C0)
    assert 0.95e-10 < lower < 1e-10 < upper < 1.05e-10
    assert not any("disagree" in warning for warning in result.warnings)
    assert [path.name for path in (tmp_path / "out").rglob("*cell.png")] == ["planar-cell.png"]


def test_a_1d_job_never_imports_gmsh():
    script = "import sys, pnfem; pnfem.fit(sys.argv[1]); sys.exit('gmsh' in sys.modules)"
    assert run("-c", script, DATA / "constant.toml", module=False).returncode == 0
