"""Do the bands from coin cells, which have no images, hold the truth?

Each study has three cells and a concentration cell, of an electrolyte with random curves. Each cell's
voltage has an offset, a drift and white noise, whose sizes the inference is not told.

    mpirun -n 2 python demos/coin_cells.py --full
"""

from dataclasses import replace

from mpi4py import MPI

import lab
import numpy as np
import scipy.constants
import scipy.integrate
import scipy.signal
import study
from numpy.typing import NDArray

import pnfem

arguments = study.command_line(__doc__, quick=1, full=100, meaning="studies")

TEMPERATURE, INTERVAL = 298.15, 5.0
GRID = np.linspace(50.0, 3500.0, 691)
TIMES = np.arange(0.0, 3000.0, INTERVAL)
NAMES = "diffusivity", "transference_number", "thermodynamic_factor"


def electrolyte(rng: np.random.Generator) -> pnfem.Simulation:
    """A carbonate's curves, each times a random smooth factor."""
    k = np.arange(1, 9)
    cosines = np.cos(np.pi * np.outer(GRID / GRID[-1], k)) / k**2

    def factor(spread: float, variation: float) -> NDArray:
        return np.exp(spread * rng.normal() + variation * cosines @ rng.normal(size=len(k)))

    return pnfem.Simulation(
        concentration=GRID,
        diffusivity=5e-10 * np.exp(-GRID / 1750) * factor(0.2, 0.3),
        transference_number=1 - 0.65 * factor(0.15, 0.2),
        thermodynamic_factor=(0.6 + 9e-7 * GRID**2) * factor(0.2, 0.4),
        voltage_times=TIMES,
        voltage_noise=1e-4,
    )


def coin_cell(c0: float, truth: pnfem.Simulation, rng: np.random.Generator) -> pnfem.Case:
    """A cell that rests for 100 s, passes a current for 15 min, and rests again."""
    cell = pnfem.Cell(
        length=0.5e-3,
        initial_concentration=c0,
        temperature=TEMPERATURE,
        porosity=0.4,
        tortuosity=2.5,
    )
    current = pnfem.Current.steps([0.0, 100.0, 1000.0], [0.0, min(c0 / 120, 7.0), 0.0])
    case = pnfem.Case(cell=cell, current=current, simulation=truth, name=f"coin-{c0:.0f}")
    voltage = pnfem.simulate(case, seed=int(rng.integers(2**31)), comm=MPI.COMM_SELF).voltage

    # The drift is 0.1 to 0.5 mV, and forgets itself in 10 to 100 min.
    size, memory = rng.uniform(1e-4, 5e-4), np.exp(-INTERVAL / rng.uniform(600, 6000))
    kicks = size * rng.standard_normal(len(TIMES))
    kicks[1:] *= np.sqrt(1 - memory**2)
    drift = scipy.signal.lfilter([1.0], [1.0, -memory], kicks)
    offset = rng.normal(0.0, 1.5e-3)
    return replace(case, voltage=replace(voltage, voltage=voltage.voltage + offset + drift))


def concentration_cell(truth: pnfem.Simulation, rng: np.random.Generator) -> pnfem.Measured:
    """The potentials of seven solutions against 1 mol/L, each to 1 mV."""
    slope = (1 - truth.table(NAMES[1], GRID)) * truth.table(NAMES[2], GRID)
    scale = 2 * scipy.constants.k * TEMPERATURE / scipy.constants.e
    potential = scale * scipy.integrate.cumulative_trapezoid(slope, np.log(GRID), initial=0.0)
    c = np.array([200.0, 400.0, 700.0, 1400.0, 1800.0, 2200.0, 2600.0])
    values = np.interp(c, GRID, potential) - np.interp(1000.0, GRID, potential)
    sd = np.full(len(c), 1e-3)
    return pnfem.Measured("potential", c, rng.normal(values, sd), sd, reference=1000.0)


def trial(number: int) -> list[float]:
    """For each property, the share of the truth that its band holds at nine observed concentrations."""
    rng = np.random.default_rng(number)
    truth = electrolyte(rng)
    cases = [coin_cell(c0, truth, rng) for c0 in (600.0, 1200.0, 1900.0)]
    coins = pnfem.Study(cases, measured=[concentration_cell(truth, rng)])
    result = lab.analyse(coins, number, arguments.size)
    if number == 0:
        print(f"Wrote {pnfem.write_report(result, arguments.out / 'coin-cells')}")
    c = np.linspace(*result.observed_range, 9)
    pairs = ((getattr(result, name)(c), truth.table(name, c)) for name in NAMES)
    return [np.mean((band.lower < true) & (true < band.upper)) for band, true in pairs]


world = MPI.COMM_WORLD
parts = world.gather([trial(number) for number in range(world.rank, arguments.size, world.size)])
if parts is not None:
    shares = np.array([row for part in parts for row in part])
    errors = shares.std(axis=0) / np.sqrt(max(len(shares) - 1, 1))
    for name, mean, error in zip(NAMES, shares.mean(axis=0), errors, strict=True):
        print(f"{name}: the bands hold {100 * mean:.1f} ± {error:.1%} in {arguments.size} studies")
