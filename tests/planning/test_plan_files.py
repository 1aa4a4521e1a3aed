"""A plan from its case file, and the files that it writes."""

import csv

import numpy as np
import pytest
from conftest import run

import pnfem

GUESS = """
[simulate]
diffusivity = "2e-10 m2/s"
transference_number = 0.4
"""
TUBE = f"""
[cell]
length = "2 mm ± 1%"
diameter = "1 mm ± 2%"
initial_concentration = "1 M"
[current]
value = "10 uA ± 1%"
[profiles]
time_offset = "0 s ± 2 min"
window = ["0.2 mm", "1.8 mm"]
blur = "30 um"
[noise]
pattern = true
drift_sd = "2 mol/m3"
[prior]
diffusivity_variation = 0.3
{GUESS}
within = {{ diffusivity = 1.5 }}
times = ["1 h", "3 h", "8 h"]
noise = "20 mol/m3"
"""
CAMPAIGN = f"""
cells = "cells.csv"
[cell]
length = "0.5 mm ± 2%"
area = "2 cm2"
porosity = 0.4
macmullin_number = 6
[shared]
macmullin_number = "± 15%"
[current]
steps = [["0 s", "0 mA"], ["5 min", "1 mA"], ["20 min", "0 mA"]]
[voltage]
skip = "20 s"
[model]
terms = 3
{GUESS}
thermodynamic_factor = 2
conductivity = "9 mS/cm"
activation_energy = "20 kJ/mol"
duration = "80 min"
voltage_interval = "10 s"
voltage_noise = "0.1 mV"
resistance_noise = "1%"
[[measured]]
property = "potential"
concentrations = ["0.5 M", "1 M", "2 M"]
temperatures = ["10 degC", "40 degC"]
noise = "0.5 mV"
[[measured]]
property = "conductivity"
file = "kappa.csv"
temperature = "10 degC"
scale = "1 ± 1%"
"""


@pytest.fixture
def folder(tmp_path):
    rows = "a,1,10,1\nb,1,40,2\nc,1.5,10,1.4\n"
    (tmp_path / "cells.csv").write_text(f"name,c0 [M],T [degC],current [mA]\n{rows}")
    (tmp_path / "kappa.csv").write_text(
        "c [M],conductivity [S/m],sd [S/m]\n1,0.9,0.01\n1.5,1.3,0.01\n"
    )
    (tmp_path / "campaign.toml").write_text(CAMPAIGN)
    (tmp_path / "tube.toml").write_text(TUBE)
    return tmp_path


def assert_it_is_planned_alike(plan, out):
    again = pnfem.plan(out / "programme.toml")
    for name in plan.properties:
        np.testing.assert_allclose(
            again.width(name, *plan.aim.points), plan.width(name, *plan.aim.points), rtol=0.01
        )


def test_a_campaign_goes_from_its_plan_to_a_result(folder):
    plan = pnfem.plan(folder / "campaign.toml", out=folder / "plan")
    assert_it_is_planned_alike(plan, folder / "plan")
    with (folder / "plan" / "steps.csv").open() as file:
        steps = [row for row in csv.reader(file) if row[0] == "b"]
    assert steps == [
        ["b", "rest", "0", "300", "0", "0"],
        ["b", "current", "300", "900", "2", "1"],
        ["b", "rest", "1200", "3600", "0", "0"],
    ]
    page = (folder / "plan" / "plan.html").read_text()
    assert 'id="plan-signal"' in page
    assert 'id="plan-bands"' in page

    pnfem.simulate(folder / "plan" / "programme.toml", out=folder / "plan" / "data", seed=1)
    result = pnfem.fit(folder / "plan" / "programme.toml")
    lower, _, upper = result.transference_number(1000.0, 283.15)
    assert lower < 0.4 < upper
    assert [len(fit.table) for fit in result.tables] == [4, 2]
    assert pnfem.plan(folder / "plan" / "programme.toml", result).study is None  # all of it is done


def test_the_command_chooses_alike_on_two_ranks_and_writes_what_it_chose(folder):
    choices = '[plan]\nrange = ["0.6 M", "1.4 M"]\ncurrent = ["1 uA", "1 mA"]\nimages = 4\n'
    (folder / "tube.toml").write_text(TUBE + choices)
    done = run("plan", "tube.toml", "--out", "plan", ranks=2, cwd=folder)
    assert done.returncode == 0, done.stderr
    assert (
        done.stdout.count("Against those of the programme as it was given, the widths are 0.") == 1
    )
    assert (folder / "plan" / "figures" / "plan-choices.pdf").exists()
    assert_it_is_planned_alike(pnfem.plan(folder / "tube.toml"), folder / "plan")


def test_limits_that_allow_no_experiment_have_status_2(folder):
    (folder / "tube.toml").write_text(TUBE + '[plan]\ncurrent = ["1 mA", "2 mA"]\n')
    done = run("plan", "tube.toml", "--out", "plan", cwd=folder)
    assert done.returncode == 2
    assert "let [plan] current go down to" in done.stderr
    assert not (folder / "plan").exists()


def test_planned_files_can_be_checked_but_a_planned_table_is_never_fitted(folder):
    for name in ("tube.toml", "campaign.toml"):
        done = run("check", name, cwd=folder)
        assert done.returncode == 0, done.stderr
    assert "only planned" in done.stdout
    with pytest.raises(pnfem.InputError, match="only planned"):
        pnfem.fit(pnfem.read_case(folder / "campaign.toml"))


def test_tables_alone_and_a_mesh_are_planned_and_written(tmp_path):
    from meshed import small_electrode

    mesh = small_electrode(tmp_path, 2)
    text = mesh.read_text().replace('value = "', 'value = "0.1 A/m2" #')
    mesh.write_text(f'{text}[model]\nterms = 0\n{GUESS}times = ["1 h"]\nnoise = "0.1 mol/m3"\n')
    (tmp_path / "tables.toml").write_text(
        '[simulate]\nconductivity = "1 S/m"\n[[measured]]\nproperty = "conductivity"\n'
        'concentrations = ["0.5 M", "1 M"]\nnoise = "2%"\n'
    )
    for path in (mesh, tmp_path / "tables.toml"):
        assert_it_is_planned_alike(pnfem.plan(path, out=tmp_path / path.stem), tmp_path / path.stem)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('conductivity = "9 mS/cm"', "", None),
        (
            'diffusivity = "2e-10 m2/s"\ntransference_number = 0.4',
            "",
            "needs a guess of the diffusivity",
        ),
        ('noise = "0.5 mV"', "", "needs both its concentrations and its noise"),
        ('noise = "0.5 mV"', 'noise = "0.5 mA"', "noise: .*voltage"),
        ("number = 0.4", "number = 1.4", "transference number of 1.4 .* cannot be real"),
        ("2e-10 m2/s", "2e-6 m2/s", "diffusivity of 2e-06 .* cannot be real"),
        ("2e-10 m2/s", "2e-10 m2/s ± 50%", "add within = { diffusivity = 2 }"),
        ("terms = 3", 'terms = 3\n[plan]\nrest = ["1 s", "5 s"]', "let it go up to 90 s"),
        ('"1%"', "0.01", "not in per cent"),
        ("terms = 3", 'terms = 3\n[plan]\npulse = "1 h"', "its least and its most"),
        ("terms = 3", "terms = 3\n[plan]\nhours = 20", "total_time"),
        (
            "thermodynamic_factor = 2",
            "thermodynamic_factor = 2\nwithin = { D = 2 }",
            "within: 'D' cannot",
        ),
        ('["20 min", "0 mA"]', '["20 min", "1 mA"]', "no usable rest"),
    ],
)
def test_a_slip_in_a_plan_is_named(folder, old, new, message):
    (folder / "campaign.toml").write_text(CAMPAIGN.replace(old, new))
    if message is None:  # a table that exists is a guess too
        assert pnfem.plan(folder / "campaign.toml").conductivity(1000.0).value == pytest.approx(
            0.88, rel=0.05
        )
        return
    with pytest.raises(pnfem.InputError, match=message):
        pnfem.plan(folder / "campaign.toml")
