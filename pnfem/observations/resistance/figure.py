"""The figure of the cells' resistances, against the fit."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from pnfem.drawing import CONCENTRATION, degrees, legend_above, new_figure, shades

if TYPE_CHECKING:
    from pnfem.results.result import Result


def figures(result: Result) -> dict[str, Callable[[], Figure]]:
    """What draws each, by its name."""
    return {"resistances": partial(resistances, result)}


def resistances(result: Result) -> Figure:
    """Each cell's, above its residual."""
    figure = new_figure(3.8, 4.6)
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    temperatures = result.temperatures or (np.nan,)
    for fit in result.direct["resistance"]:
        nearest = np.abs(np.nan_to_num(fit.temperature[:, None] - temperatures)).argmin(axis=1)
        for number, colour in enumerate(shades(len(temperatures))):
            own, label = (
                nearest == number,
                degrees(temperatures[number]) * bool(result.temperatures),
            )
            c0, value = fit.concentration[own], fit.value[own]
            above.errorbar(
                c0, value, value * fit.relative_sd[own], fmt=".", color=colour, ms=4, lw=0.7
            )
            above.plot(c0, fit.fitted[own], "_", color=colour, ms=10, mew=0.7, label=label or "fit")
            below.plot(c0, fit.residuals[own], ".", color=colour, ms=4)
    reach = max(3.0, *(1.2 * np.abs(fit.residuals).max() for fit in result.direct["resistance"]))
    above.set_ylabel("Bulk resistance [Ω]")
    below.axhline(0.0, color="k", lw=0.5)
    below.set(xlabel=CONCENTRATION, ylabel="Residual/sd", ylim=(-reach, reach))
    legend_above(figure, columns=4)
    return figure
