"""The paper's Algorithm 2: D(c) and t+(c) from manufactured profiles, beside the default method.

    mpirun -n 8 python demos/paper_varying.py --full

Each refit is a whole descent, so at the paper's size this takes some hours of one core.
"""

from mpi4py import MPI

import matplotlib.pyplot as plt
import numpy as np
import study

import pnfem

arguments = study.command_line(
    __doc__, quick=3, full=5000, meaning="N = M, the refits and the draws"
)
size, out, root = arguments.size, arguments.out, MPI.COMM_WORLD.rank == 0
grid = np.linspace(0.0, 2500.0, 251)
true = (grid, *study.truth(grid))

case = study.manufactured(varying=True)
paper = study.by_the_paper(case, size)
default = pnfem.infer(case, seed=1, chains=2, draws=max(size, 1000) // 2)


def report(label: str, result: pnfem.Result) -> None:
    """How wide the bands are over the observed range, and how much of the truth they hold."""
    c = np.linspace(*result.observed_range, 40)
    D, t = result.diffusivity(c), result.transference_number(c)
    print(
        f"{label}: mean width {np.mean((D.upper - D.lower) / D.value):.1%} of D and "
        f"{np.mean(t.upper - t.lower):.3f} in t+; "
        f"the bands hold {study.share_held(result, true):.0%} of the truth"
    )


# A descent that stops early stays near the constants that it started from. Its refits then agree with
# each other better than with the truth, and the prior that they make is too narrow.
if paper and default:
    report("default method", default)
    figure, axes = plt.subplots(figsize=(4.5, 3.5))
    study.draw_profiles(axes, case.profiles)
    study.save(figure, out, "varying-profiles")
    figure, rows = plt.subplots(2, 2, figsize=(9, 6))
    for pair, name, result in zip(
        rows, ("Algorithm 2", "Default method"), (paper, default), strict=True
    ):
        study.draw_densities(list(pair), result, true)
        pair[0].set_title(name, loc="left")
    study.save(figure, out, "varying-densities")

# The bands against the noise (top), and against the number of profiles (bottom).
figure, rows = plt.subplots(2, 2, figsize=(9, 6), sharex=True)
for (left, right), variants in zip(rows, study.VARIANTS, strict=True):
    for label, result, style in study.variants(variants, paper, size, varying=True):
        report(label, result)
        c = np.linspace(*result.observed_range, 80)
        D, t = result.diffusivity(c), result.transference_number(c)
        left.plot(c, 1e10 * np.transpose([D.lower, D.upper]), label=[label, None], **style)
        right.plot(c, np.transpose([t.lower, t.upper]), **style)
    left.plot(grid, 1e10 * true[1], "k", label="truth")
    right.plot(grid, true[2], "k")
    left.set(xlabel=study.CONCENTRATION, ylabel=study.DIFFUSIVITY, xlim=(300, 2000))
    right.set(xlabel=study.CONCENTRATION, ylabel=study.TRANSFERENCE)
    left.legend()
if root:
    study.save(figure, out, "varying-bands")
