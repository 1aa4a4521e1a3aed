"""Do the bands from coin cells hold the truth, when their voltages are disturbed as real ones are?

Each row of the table has one kind of fault, which the inference is not told of; see coin_lab.py.

    mpirun -n 2 python demos/coin_cells.py --full
"""

import itertools
from typing import NamedTuple

from mpi4py import MPI

import coin_lab
import numpy as np
import study
from numpy.typing import ArrayLike, NDArray

import pnfem

_PAIRS = list(itertools.combinations(coin_lab.DISTURBANCES, 2))
ROWS: dict[str, list[tuple[str, ...]]] = {
    "nothing": [()],
    **{name: [(name,)] for name in coin_lab.DISTURBANCES},
    "pairs": [*_PAIRS],
    "unsettled": [("unsettled",)],
    "tolerances": [()],
}
"""The faults of each row, which its studies take in turn. Only the last has inexact constants."""

_SAMPLED = ("exponential", "stretched", "thermal", "pairs", "unsettled")  # their 30th, by `infer`


class Outcome(NamedTuple):
    """What came of one study.

    Attributes:
        held: As (property, cell), whether the band at the cell's concentration holds the truth.
        widths: Likewise its width, over the value of D, 1 - t+ or χ.
        warnings: The result's.
    """

    held: NDArray
    widths: NDArray
    warnings: tuple[str, ...]


def judge(result: pnfem.Result, truths: dict[str, NDArray], *points: ArrayLike) -> Outcome:
    """Compare each property's band with its true values, at some concentrations and temperatures."""
    held, widths = [], []
    for name, true in truths.items():
        lower, value, upper = getattr(result, name)(*points)
        held.append((lower < true) & (true < upper))
        widths.append((upper - lower) / (1 - value if name == "transference_number" else value))
    return Outcome(np.array(held), np.array(widths), result.warnings)


def trial(row: str, number: int) -> Outcome:
    """Simulate a study, and analyse it at the defaults."""
    rng = np.random.default_rng([list(ROWS).index(row), number])
    faults = ROWS[row][number % len(ROWS[row])]
    coins, truth = coin_lab.draw_study(rng, faults, tolerances=row == "tolerances")
    if row in _SAMPLED and number == 29:
        result = pnfem.infer(coins, seed=1, comm=MPI.COMM_SELF)
    else:
        result = pnfem.fit(coins, comm=MPI.COMM_SELF)
    assert result is not None
    c = list(coin_lab.CURRENTS)
    truths = {name: np.interp(c, coin_lab.GRID, curve) for name, curve in truth._asdict().items()}
    return judge(result, truths, c)


def line(name: str, outcomes: list[Outcome]) -> str:
    """For each property, the share of its bands that held the truth, and their median width."""
    held = np.mean([each.held for each in outcomes], axis=(0, 2))
    widths = np.median([each.widths for each in outcomes], axis=(0, 2))
    cells = [f"{share:.0%}; {width:.0%}" for share, width in zip(held, widths, strict=True)]
    return " | ".join(["", name, *cells, ""]).strip()


if __name__ == "__main__":
    size = study.command_line(__doc__, quick=1, full=30, meaning="studies in each row").size
    world, tasks = MPI.COMM_WORLD, list(itertools.product(ROWS, range(size)))
    parts = world.gather([(task[0], trial(*task)) for task in tasks[world.rank :: world.size]])
    if parts is not None:
        found = [pair for part in parts for pair in part]
        print("| fault | D: held; width | t+ | χ |\n|---|---|---|---|")
        for row in ROWS:
            print(line(row, [outcome for own, outcome in found if own == row]))
        print(line("all", [outcome for _, outcome in found]))
