"""The paper's Algorithm 1: constant D and t+ from manufactured profiles.

    mpirun -n 2 python demos/paper_constant.py --full

The ranks share the refits of stage 1, and then run one chain each.
"""

from mpi4py import MPI

import matplotlib.pyplot as plt
import numpy as np
import study

import pnfem

arguments = study.command_line(
    __doc__, quick=4, full=5000, meaning="N = M, the refits and the draws"
)
size, out, root = arguments.size, arguments.out, MPI.COMM_WORLD.rank == 0

# The true values are D = 1e-10 m²/s and t+ = 0.4; the noise has a standard deviation of 25 mol/m³.
case = study.manufactured(varying=False)
paper = study.by_the_paper(case, size)

# With constant properties and known noise, the default method gives the exact posterior.
exact = pnfem.infer(case, seed=1, chains=2, draws=max(size, 1000))


def extent(result: pnfem.Result) -> str:
    """The 95% limits, and the area of a Gaussian 95% region with the draws' covariance."""
    D, t = (values.ravel() for values in result.draws(1000.0))
    area = np.pi * 5.991 * np.sqrt(np.linalg.det(np.cov(1e10 * D, t)))
    limits = [np.round(np.quantile(values, [0.025, 0.975]), 3) for values in (1e10 * D, t)]
    return (
        f"D {limits[0]}, t+ {limits[1]}, correlation {np.corrcoef(D, t)[0, 1]:.3f}, area {area:.3g}"
    )


if paper and exact:
    print(f"Algorithm 1:     {extent(paper)}\nexact posterior: {extent(exact)}")
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5))
    study.draw_profiles(left, case.profiles)
    study.draw_joint(right, paper, 1000.0)
    study.draw_region(right, exact, 1000.0, color="C1", ls="--", label="exact posterior, 95%")
    right.plot(1.0, 0.4, "k+", ms=10, label="truth")
    right.legend()
    study.save(figure, out, "constant-joint")

# As N = M grows, the means settle: on the exact posterior's, which one data set leaves short of the truth.
sizes = sorted({max(size // divisor, 4) for divisor in (250, 50, 10)} - {size})
runs = [
    pnfem.infer(case, method=pnfem.PaperMethod(refits=n), seed=n, chains=2, draws=max(n // 2, 8))
    for n in sizes
]
if paper and exact:
    figure, pair = plt.subplots(1, 2, figsize=(9, 3.2))
    means = np.array(
        [np.mean(run.draws(1000.0), axis=(1, 2)) for run in (*runs, paper, exact) if run]
    ) * [1e10, 1]
    for n, (D, t) in zip([*sizes, size, "exact"], means, strict=True):
        print(f"means for N = {n}: D {D:.4f}, t+ {t:.4f}")
    for axes, values, true, label in zip(
        pair, means.T, (1.0, 0.4), (study.DIFFUSIVITY, study.TRANSFERENCE), strict=True
    ):
        axes.semilogx([*sizes, size], values[:-1], "o-", label="Algorithm 1")
        axes.axhline(values[-1], color="C1", ls="--", label="exact posterior")
        axes.axhline(true, color="k", label="truth")
        axes.set(xlabel="N = M", ylabel=f"Mean of {label}")
    pair[0].legend()
    study.save(figure, out, "constant-convergence")

# The region grows with the noise, and with fewer profiles.
figure, pair = plt.subplots(1, 2, figsize=(9, 3.5))
for axes, variants in zip(pair, study.VARIANTS, strict=True):
    for label, result, style in study.variants(variants, paper, size, varying=False):
        print(f"{label}: {extent(result)}")
        study.draw_region(axes, result, 1000.0, label=label, **style)
    axes.plot(1.0, 0.4, "k+", ms=10, label="truth")
    axes.legend()
if root:
    study.save(figure, out, "constant-regions")
