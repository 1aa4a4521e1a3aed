"""Does a plan foresee the bands that `infer` gives, and is its advice good?

The guess is the truth, and the noise is what a plan assumes by default; see planning_lab.py. A width is the
geometric mean over the points of an experiment. Without --full, `fit` stands in for `infer`.

    mpirun -n 2 python demos/planning.py --full
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from mpi4py import MPI

import numpy as np
import planning_lab as lab
import study
from planning_lab import HOUR, Experiment

import pnfem

SYMBOLS = {
    "diffusivity": "D",
    "transference_number": "1 - t+",
    "thermodynamic_factor": "χ",
    "conductivity": "κ",
}
EXPERIMENTS = {
    "an imaged cell": lab.imaged_cell,
    "four coin cells": lab.coin_cells,
    "a campaign": lab.campaign,
}
CHOICES = {
    "an imaged cell": pnfem.Choices(
        range=(500.0, 1600.0),
        current=(1.0, 100.0),
        pulse=(HOUR, 20 * HOUR),
        rest=(0.0, 19 * HOUR),
        images=10,
        between_images=HOUR / 2,
        total_time=20 * HOUR,
    ),
    "four coin cells": pnfem.Choices(
        current=(1.0, 20.0), pulse=(300.0, HOUR), rest=(600.0, 2 * HOUR), total_time=4 * 4800.0
    ),
}
ADDITIONS = ("nothing", "one bulk resistance", "another replicate")
_MIDDLE = 1000.0, 298.15

Widths = dict[str, float]
Task = tuple[str, str, int]


def widths(found: pnfem.Plan | pnfem.Result, experiment: Experiment) -> Widths:
    """Those of each property's band, over its value."""
    means = {}
    for name in found.properties:
        lower, value, upper = getattr(found, name)(experiment.concentration, experiment.temperature)
        shares = (upper - lower) / (1 - value if name == "transference_number" else value)
        means[name] = float(np.exp(np.log(shares).mean()))
    return means


@functools.cache
def planned(name: str, *, chosen: bool = False) -> pnfem.Plan:
    """That of an experiment as it is, or with its programme chosen."""
    given = EXPERIMENTS[name]().planned
    if chosen:
        given = pnfem.Study(given.cases, measured=given.measured, choices=CHOICES[name])
    plan = pnfem.plan(given, comm=MPI.COMM_SELF)
    assert plan is not None
    return plan


def with_an_addition(addition: str) -> pnfem.Study:
    """A campaign that has no resistances, so that its separator limits D; and one further measurement."""
    rng = np.random.default_rng(1)
    whole = lab.measured_campaign(rng, with_resistances=True)
    middle = next(
        c for c in whole.cases if (c.cell.initial_concentration, c.cell.temperature) == _MIDDLE
    )
    keeps = middle if addition == "one bulk resistance" else None
    cases = [case if case is keeps else replace(case, readings={}) for case in whole.cases]
    if addition == "another replicate":
        cases.append(lab.campaign_cell(*_MIDDLE, "c", rng, with_resistance=False))
    return whole.with_cases(cases)


def trial(
    task: Task, analyse: Callable[..., pnfem.Result | None]
) -> tuple[Widths, list[pnfem.Candidate]]:
    """Simulate and analyse an experiment. Where that is the campaign to add to, also rank what to add."""
    name, variant, number = task
    experiment, rng = EXPERIMENTS[name](), np.random.default_rng(300 + number)
    if variant in ADDITIONS:
        measured = with_an_addition(variant)
    elif name == "a campaign":
        measured = lab.measured_campaign(rng, with_resistances=True)
    else:
        programme = planned(name, chosen=True).study if variant == "chosen" else experiment.planned
        assert programme is not None
        measured = lab.carried_out(programme, rng)
    result = analyse(measured, comm=MPI.COMM_SELF)
    assert result is not None
    if not result.converged:
        print(f"Not converged: {task}", flush=True)
    after = pnfem.plan(measured, result, comm=MPI.COMM_SELF) if variant == "nothing" else None
    return widths(result, experiment), list(after.candidates if after else ())


def tasks(size: int) -> list[Task]:
    """The longest first. The quick run has the campaign's plan, but simulates no campaign."""
    names = list(EXPERIMENTS)[: 3 if size > 1 else 2]
    repeated = [(name, "as it is") for name in reversed(names)] + [
        (name, "chosen") for name in CHOICES
    ]
    additions = [("a campaign", addition, 0) for addition in ADDITIONS if size > 1]
    return additions + [(*each, number) for each in repeated for number in range(size)]


def tables(outcomes: dict[Task, tuple[Widths, list[pnfem.Candidate]]]) -> Iterator[str]:
    """The plans beside the medians of the runs; and the ranking beside what each addition gave."""

    def median(name: str, variant: str) -> Widths:
        own = [found for task, (found, _) in outcomes.items() if task[:2] == (name, variant)]
        return {key: float(np.median([each[key] for each in own])) for key in next(iter(own), {})}

    def row(title: str, cells: Sequence[str]) -> str:
        return f"| {title} | {' | '.join(cells)}{' |' * (5 - len(cells))}"

    yield from [row("planned; found", list(SYMBOLS.values())), "|---" * 5 + "|"]
    for name, variant in itertools.product(EXPERIMENTS, ("as it is", "chosen")):
        if found := median(name, variant):
            foreseen = widths(planned(name, chosen=variant == "chosen"), EXPERIMENTS[name]())
            yield row(
                f"{name}, {variant}", [f"{foreseen[key]:.1%}; {found[key]:.1%}" for key in found]
            )
    for name in CHOICES:
        after, before = median(name, "chosen"), median(name, "as it is")
        yield row(
            f"{name}: chosen over as it is", [f"{after[key] / before[key]:.2f}" for key in after]
        )
    if ("a campaign", "nothing", 0) not in outcomes:
        return
    before, candidates = outcomes["a campaign", "nothing", 0]
    openings = "The bulk resistance of 1", "Another cell at 1000 mol/m3 and 25"
    for addition, opening in zip(ADDITIONS[1:], openings, strict=True):
        ((place, ranked),) = [
            each for each in enumerate(candidates, 1) if each[1].what.startswith(opening)
        ]
        after = median("a campaign", addition)
        cells = [
            f"{ranked.narrowing[key]:.0%}; {1 - after[key] / before[key]:z.0%}" for key in after
        ]
        yield row(f"taken off by {addition}, ranked {place} of {len(candidates)}", cells)


if __name__ == "__main__":
    size = study.command_line(__doc__, quick=1, full=10, meaning="runs of each experiment").size
    analyse = functools.partial(pnfem.infer, seed=1) if size > 1 else pnfem.fit
    world = MPI.COMM_WORLD
    parts = world.gather(
        [(task, trial(task, analyse)) for task in tasks(size)[world.rank :: world.size]]
    )
    if parts is not None:
        print(*tables(dict(itertools.chain(*parts))), sep="\n")
