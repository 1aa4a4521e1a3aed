"""How an image is predicted from the solution, with its derivatives."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from pnfem.observations.profiles import pixels
from pnfem.parameters.owned import Constants
from pnfem.parameters.parameter import Parameter
from pnfem.solvers.interpolation import by_copy
from pnfem.solvers.observation import Trial
from pnfem.solvers.parameters import ParameterMap
from pnfem.solvers.system import System

if TYPE_CHECKING:
    from pnfem.observations.profiles.design import Image

_DIFFERENCE = 1e-4  # of a constant's standard deviation


class ImageObserver:
    """The `Observer` of an image.

    The *signal* is what the pixels see of the scaled state. The prediction is the signal times a
    gain, which is c0 or, for an image that was divided by means, their level over the signal's own.
    """

    def __init__(self, image: Image, system: System, mapping: ParameterMap) -> None:
        self._image, self._c0 = image, system.cell.initial_concentration
        self.times, self._mapping = image.times, mapping
        inferred = {key: errors[0][1] for key, errors in mapping.inferred.items()}
        camera = _Camera(image, system, inferred)
        self._points = _Signal(camera, image.times, image.time, image.location)
        if image.means is not None:
            means = image.means
            self._references = _Signal(camera, image.times, means.time, means.position)
            times, profile = np.unique(means.time, return_inverse=True)
            self._average = scipy.sparse.csr_array(
                (means.weight, (profile, np.arange(len(profile))))
            )
            # The mean that each point was divided by.
            self._own_mean = np.minimum(np.searchsorted(times, image.time), len(times) - 1)

    def predict(self, snapshots: NDArray, trial: Trial) -> NDArray:
        return self._predict(snapshots, trial.constants)

    def _predict(self, snapshots: NDArray, constants: Constants) -> NDArray:
        gain, _ = self._gain(snapshots, constants)
        return gain * self._points.values(snapshots, constants)

    def tangent(self, snapshots: NDArray, trial: Trial, changes: NDArray) -> NDArray:
        constants = trial.constants
        gain, means = self._gain(snapshots[None], constants)
        change = self._points.tangent(constants, changes)
        if means is not None:
            signal = self._points.values(snapshots[None], constants)
            relative = self._average @ self._references.tangent(constants, changes) / means.T
            change -= signal.T * relative[self._own_mean]
        change *= gain.T
        return change

    def adjoint(self, snapshots: NDArray, trial: Trial, weights: NDArray) -> NDArray:
        constants = trial.constants
        gain, means = self._gain(snapshots[None], constants)
        on_signal = gain[0] * weights
        gradient = self._points.adjoint(constants, on_signal)
        if means is not None:
            signal = self._points.values(snapshots[None], constants)[0]
            on_means = np.bincount(self._own_mean, on_signal * signal) / means[0]
            gradient -= self._references.adjoint(constants, on_means @ self._average)
        return gradient

    def direct(self, snapshots: NDArray, trial: Trial) -> Iterator[tuple[int, NDArray]]:
        """Only constants act so. That needs no solve, and the derivative is a central difference."""
        inferred = self._mapping.inferred
        seen = inferred.keys() & {"length", "initial_concentration", *self._image.constants}
        for j in sorted(j for key in seen - {self._image.clock} for j, _ in inferred[key]):
            pair = np.tile(trial.coefficients, (2, 1))
            pair[:, j] += _DIFFERENCE, -_DIFFERENCE
            twice = np.stack([snapshots] * 2)
            above, below = self._predict(twice, self._mapping.constants(pair))
            yield j, (above - below) / (2 * _DIFFERENCE)

    def _gain(self, snapshots: NDArray, constants: Constants) -> tuple[NDArray, NDArray | None]:
        """The gain as (copy, point or 1); and the signal's means as (copy, mean), if they count."""
        image = self._image
        scale = np.ones((len(snapshots), 1))
        if "profiles_scale" in image.constants and image.normalised != "mean":
            scale = constants["profiles_scale"][:, None]
        if image.means is not None:
            means = (self._average @ self._references.values(snapshots, constants).T).T
            return scale * (image.means.level / means)[:, self._own_mean], means
        # A normalised image was scaled to the declared c0, whatever the true one is.
        c0 = self._c0 if image.normalised else constants["initial_concentration"][:, None]
        return scale * c0, None


class _Camera:
    """Finds where an image's pixels are in the cell, and how blurred, for given constants."""

    def __init__(self, image: Image, system: System, inferred: Mapping[str, Parameter]) -> None:
        self._image, self.combine = image, system.combine
        varying = set(inferred) & {"length", *image.constants}
        self.moves = not varying.isdisjoint({"length", "origin", "blur"})
        length, blur = system.cell.length, image.constants.get("blur", 0.0)
        start, end = system.cell.span
        x = image.location.reshape(len(image), -1)[:, 0]
        overshoot = max(start - x.min(), x.max() - end, 0.0)
        self._pixels: pixels.Pixels
        if blur:
            sharpest = float(inferred["blur"].at(-2.0)) if "blur" in varying else blur
            self._pixels = pixels.Blurred(system, sharpest / length, image.means is not None)
        elif not self.moves and overshoot < 1e-9 * length:
            self._pixels = pixels.Fixed(system)
        elif image.location.ndim == 1:
            self._pixels = pixels.Moving(system)
        else:
            reach = overshoot + (10 * inferred["origin"].sd if self.moves else 0.0)
            self._pixels = pixels.MovingPoints(system, reach / length)

    def rows(self, locations: NDArray, constants: Constants) -> scipy.sparse.csr_array:
        """The matrix from a state to the signal at the locations [m], for each copy in turn."""
        image, length = self._image, constants["length"]
        moved = np.stack([locations.reshape(len(locations), -1)] * len(length))
        if "origin" in image.constants:
            shift = image.direction * (constants["origin"] - image.constants["origin"])
            moved[..., 0] -= shift[:, None]
        scaled = (moved / length[:, None, None]).reshape(-1, *locations.shape[1:])
        blur = constants["blur"] / length if "blur" in image.constants else np.zeros(len(length))
        return self._pixels.rows(scaled, np.repeat(blur, len(locations)))


class _Signal:
    """The linear map from the snapshots at `times` to the signal at some points."""

    def __init__(self, camera: _Camera, times: NDArray, time: NDArray, location: NDArray) -> None:
        self._camera, self._times = camera, len(times)
        self._snapshot = np.searchsorted(times, time)
        self._locations, pixel = np.unique(location, axis=0, return_inverse=True)
        self._pixel = pixel.ravel()
        self._fixed: scipy.sparse.csr_array | None = None

    def values(self, snapshots: NDArray, constants: Constants) -> NDArray:
        """The signal as (copy, point)."""
        copies = len(snapshots)
        flat = snapshots.reshape(copies, -1)
        if self._camera.moves and self._times * len(self._locations) <= 16 * len(self._pixel):
            # The points are most of a grid, so it is quickest to find all of it, for all copies.
            rows = by_copy(self._camera.rows(self._locations, constants), copies)
            grid = rows @ snapshots.swapaxes(1, 2).reshape(-1, self._times)
            values = grid.reshape(copies, -1)[:, self._pixel * self._times + self._snapshot]
        else:
            values = np.array([self._matrix(constants, k) @ flat[k] for k in range(copies)])
        return self._camera.combine(values)

    def tangent(self, constants: Constants, changes: NDArray) -> NDArray:
        """As `Observer.tangent`."""
        flat = changes.reshape(-1, changes.shape[-1])
        return self._camera.combine(self._matrix(constants) @ flat)

    def adjoint(self, constants: Constants, weights: NDArray) -> NDArray:
        """As `Observer.adjoint`."""
        return (weights @ self._matrix(constants)).reshape(self._times, -1)

    def _matrix(self, constants: Constants, copy: int = 0) -> scipy.sparse.csr_array:
        """The matrix from one copy's snapshots, end to end, to the points."""
        if self._fixed is not None:
            return self._fixed
        own = {name: values[copy : copy + 1] for name, values in constants.items()}
        rows = self._camera.rows(self._locations, own)[self._pixel]
        width = rows.shape[1]
        columns = rows.indices + width * np.repeat(self._snapshot, np.diff(rows.indptr))
        shape = len(self._pixel), width * self._times
        matrix = scipy.sparse.csr_array((rows.data, columns, rows.indptr), shape=shape)
        if not self._camera.moves:
            self._fixed = matrix
        return matrix
