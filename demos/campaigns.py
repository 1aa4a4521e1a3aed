"""Do a campaign's bands hold the truth, when its cells share a separator and its replicates scatter?

Every other campaign has its cells' bulk resistances, which measure the separator; see campaign_lab.py.
Each is analysed twice: with the separator's errors in `shared`, and as if each cell had its own.

    mpirun -n 2 python demos/campaigns.py --full
"""

import itertools

from mpi4py import MPI

import campaign_lab
import numpy as np
import study
from coin_cells import Outcome, judge, line

import pnfem

DECLARATIONS = ("shared", "independent")
_FIRST_SAMPLED = 50  # from this campaign on, those with a shared error are analysed by `infer`


def trial(declaration: str, number: int) -> Outcome:
    """Simulate a campaign, and judge the bands at its cells' concentrations and temperatures."""
    campaign, lab = campaign_lab.draw_campaign(
        np.random.default_rng(200 + number),
        with_resistances=number % 2 == 1,
        as_independent=declaration == "independent",
    )
    if declaration == "shared" and number >= _FIRST_SAMPLED:
        result = pnfem.infer(campaign, seed=1, comm=MPI.COMM_SELF)
    else:
        result = pnfem.fit(campaign, comm=MPI.COMM_SELF)
    assert result is not None
    points = list(itertools.product(campaign_lab.CONCENTRATIONS, campaign_lab.TEMPERATURES))
    truths = {
        name: np.array([truth(c, T) for c, T in points])
        for name, truth in lab.truth._asdict().items()
    }
    return judge(result, truths, *np.transpose(points))


def table(outcomes: dict[tuple[str, int], Outcome]) -> str:
    """For each way to declare the separator: all campaigns, and those without and with resistances."""
    lines = ["| the separator's error | D: held; width | t+ | χ | κ |", "|---|---|---|---|---|"]
    for declaration in DECLARATIONS:
        own = [each for (how, _), each in sorted(outcomes.items()) if how == declaration]
        rows = {declaration: own, "without resistances": own[::2], "with them": own[1::2]}
        lines += [line(name, chosen) for name, chosen in rows.items() if chosen]
    return "\n".join(lines)


if __name__ == "__main__":
    size = study.command_line(__doc__, quick=1, full=60, meaning="campaigns").size
    world, tasks = MPI.COMM_WORLD, list(itertools.product(DECLARATIONS, range(size)))
    parts = world.gather([(task, trial(*task)) for task in tasks[world.rank :: world.size]])
    if parts is not None:
        print(table(dict(itertools.chain(*parts))))
