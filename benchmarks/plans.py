"""The cost of a plan, beside that of analysing the same experiment."""

import functools
import sys

import numpy as np
from measure import ROOT, in_turn, ratio, show

import pnfem

sys.path.append(str(ROOT / "demos"))


def plans() -> None:
    """In one process and without reports, for the experiments of demos/planning.py."""
    import planning
    import planning_lab as lab

    rng = np.random.default_rng(300)
    coins = lab.coin_cells().planned
    measured = {
        "an imaged cell": lab.carried_out(lab.imaged_cell().planned, rng),
        "four coin cells": lab.carried_out(coins, rng),
        "a campaign": lab.measured_campaign(rng, with_resistances=True),
    }
    for name, study in measured.items():
        foresee = functools.partial(pnfem.plan, planning.EXPERIMENTS[name]().planned)
        times = in_turn(
            foresee, functools.partial(pnfem.fit, study), rounds=1 if len(study.cases) > 4 else 3
        )
        show(f"the plan of {name}", f"{np.median(times[0]):.1f} s; {ratio(*times)} × its `fit`")
    free = pnfem.Study(
        coins.cases, measured=coins.measured, choices=planning.CHOICES["four coin cells"]
    )
    infer = functools.partial(pnfem.infer, measured["four coin cells"], seed=1)
    times = in_turn(functools.partial(pnfem.plan, free), infer, rounds=2)
    show(
        "choosing for four coin cells",
        f"{np.median(times[0]):.1f} s; {ratio(*times)} × their `infer`",
    )
