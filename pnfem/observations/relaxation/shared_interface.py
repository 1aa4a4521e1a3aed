"""The part of the interface's relaxation that a study's cells have in common.

Like electrodes relax alike, and all to the side of their pulse. The noise takes each cell's interface for
independent, so over many cells it would average out, while what it adds to their heights does not. So
the voltages also get a sum of exponentials whose heights all cells share. Cells with other time constants
and other signals then measure it for each other, and the bands include what they leave unknown.
"""

import statistics
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pnfem.observations.relaxation.noise import interface_variances
from pnfem.observations.relaxation.rests import Relaxations, find_rests
from pnfem.parameters.names import SHARED, Name
from pnfem.parameters.parameter import Parameter, Quantity
from pnfem.problem.current import Current

_FEWEST_CELLS = 5  # up to four, the floor on each cell's own interface has been shown to cover it
_LIVES = np.logspace(1 / 3, 5, 15)  # s
_NEGLIGIBLE = 0.02  # of the largest standard deviation

SHARED_INTERFACE = {
    key: Quantity("", key, "the interface", "V", "identity", "the interface that the cells share")
    for key in (f"interface_{life:.0f}s" for life in _LIVES)
}
"""The height of each exponential."""


def decays(bins: Relaxations, current: Current) -> dict[str, NDArray]:
    """What each of those heights adds to each bin, per volt."""
    sides = {rest.start: np.sign(rest.charge) for rest in find_rests(current)}
    side = np.array([sides[start] for start in bins.start])
    since = bins.moments() - bins.start[:, None]
    shapes = side * np.exp(-since / _LIVES[:, None, None]).mean(axis=-1)
    return dict(zip(SHARED_INTERFACE, shapes, strict=True))


def shared_heights(sizes: Mapping[Any, float]) -> list[Parameter]:
    """Those that are to be inferred. Their prior is the interface's own, at the median of a fit's `sizes`."""
    size, time = (
        [value for name, value in sizes.items() if name.key == f"voltage_interface_{key}"]
        for key in ("sd", "time")
    )
    if len(size) < _FEWEST_CELLS:
        return []
    sd = np.sqrt(interface_variances(_LIVES, statistics.median(size), statistics.median(time)))
    return [
        Parameter(Name(SHARED, key), quantity, 0.0, float(own))
        for (key, quantity), own in zip(SHARED_INTERFACE.items(), sd, strict=True)
        if own > _NEGLIGIBLE * sd.max()
    ]
