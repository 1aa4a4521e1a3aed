"""The concentration at given times and places, as an image shows it."""

import functools
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from pnfem.solvers.system import System


@dataclass(frozen=True, eq=False)
class Image:
    """An `Observable`: the concentration [mol/m³] at some points.

    Attributes:
        time: The time of each point [s].
        location: Its position [m] or, for values at points of a mesh, its coordinates in rows.
    """

    time: NDArray
    location: NDArray

    @classmethod
    def on_grid(cls, times: NDArray, locations: NDArray) -> "Image":
        """Every location at each of the times in turn."""
        return cls(np.repeat(times, len(locations)), np.concatenate([locations] * len(times)))

    @functools.cached_property
    def times(self) -> NDArray:
        """The distinct times, rising [s]."""
        return np.unique(self.time)

    def __len__(self) -> int:
        return len(self.time)

    def observer(self, system: System) -> "ImageObserver":
        """Its observer on a system's mesh."""
        return ImageObserver(self, system)


class ImageObserver:
    """The `Observer` of an image."""

    def __init__(self, image: Image, system: System) -> None:
        self._combine = system.combine
        rows = system.domain.sampling(system.forms.space, image.location / system.cell.length)
        width = rows.shape[1]
        snapshot = np.searchsorted(image.times, image.time)
        columns = rows.indices + width * np.repeat(snapshot, np.diff(rows.indptr))
        self._shape = len(image.times), width
        self._matrix = scipy.sparse.csr_array(
            (system.cell.initial_concentration * rows.data, columns, rows.indptr),
            shape=(len(image), width * len(image.times)),
        )

    def predict(self, snapshots: NDArray) -> NDArray:
        return self._combine((self._matrix @ snapshots.reshape(len(snapshots), -1).T).T)

    def tangent(self, changes: NDArray) -> NDArray:
        return self._combine(self._matrix @ changes.reshape(-1, changes.shape[-1]))

    def adjoint(self, weights: NDArray) -> NDArray:
        return (weights @ self._matrix).reshape(self._shape)
