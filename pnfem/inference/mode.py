"""The posterior's mode by Gauss-Newton, and the Gaussian (Laplace) approximation there."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.covariance import Covariance
from pnfem.inference.noise_sizes import likeliest_sizes
from pnfem.inference.prior import Prior
from pnfem.inference.target import Model, Solution, Target

TOLERANCE = 0.02
"""How near a descent comes to the mode, in posterior standard deviations."""

_FIRST_REACH = 3.0  # of a step in ξ, since the model is not linear over the width of the prior


@dataclass(frozen=True, eq=False)
class Mode:
    """The most probable coefficients, for the most probable noise sizes.

    Attributes:
        prior: That of the coefficients θ.
        whitened: The coefficients ξ, in the prior's whitened coordinates.
        sizes: The noise sizes, by whatever names the noise has for them.
        prediction: The model's prediction.
        axes: In columns, the principal axes of the Laplace approximation in ξ, each one posterior
            standard deviation long, the best informed first.
        information: For each axis, the data's precision over the prior's.
        response: In rows, the change of the prediction along each axis.
        iterations: The number of Gauss-Newton steps taken.
        converged: Whether the last step was a small part of a standard deviation.
        distance: The length of the step that would come next, in standard deviations.
        log_evidence: The logarithm of the data's probability density, in their SI units, with the
            coefficients and the noise sizes integrated out under the Laplace approximation.
        size_axes: For each block of the noise, the like of `axes` in its coordinates.
    """

    prior: Prior
    whitened: NDArray
    sizes: dict[Any, float]
    prediction: NDArray
    axes: NDArray
    information: NDArray
    response: NDArray
    iterations: int
    converged: bool
    distance: float = np.nan
    log_evidence: float = np.nan
    size_axes: Sequence[NDArray] = ()

    def at(self, z: NDArray) -> NDArray:
        """ξ for each row of distances from the mode along its axes."""
        return self.whitened + z @ self.axes.T

    def coefficients_at(self, z: NDArray) -> NDArray:
        """θ likewise."""
        return self.prior.coefficients(self.at(z))

    @property
    def directions(self) -> NDArray:
        """The `axes`, each of unit length."""
        return self.axes * np.sqrt(1 + self.information)

    def draws(self, normal: NDArray) -> NDArray:
        """θ under the Laplace approximation, for each row of standard normal numbers.

        Round-off decides the axes' signs, and the directions of those that the data do not inform. The
        covariance's symmetric root does not depend on that, so these are the same on every machine.
        """
        return self.coefficients_at(normal @ self.directions)

    @property
    def coefficients(self) -> NDArray:
        """θ at the mode."""
        return self.prior.coefficients(self.whitened)

    @property
    def coefficient_axes(self) -> NDArray:
        """The `axes` in θ."""
        return self.prior.derivative(self.whitened) @ self.axes

    def jacobian(self) -> NDArray:
        """∂prediction/∂ξ, with a row for each coefficient."""
        return self.axes * (1 + self.information) @ self.response


def find_mode(
    model: Model,
    target: Target,
    start: NDArray,
    sizes: dict[str, float],
    *,
    iterations: int = 60,
    tolerance: float = TOLERANCE,
) -> Mode:
    """Descend from the coefficients `start` and the noise `sizes`, updating each in turn.

    It ends where the next step would be shorter than `tolerance` posterior standard deviations. The
    evidence includes what so short a step would gain, so a wide tolerance serves for it.

    Beside a corner of the prediction, the posterior may fall steeply on one side and slowly on the
    other. So for a coefficient that may have one, the Laplace approximation takes the gentlest of the
    slope and the secants to either side, and errs on the wide side.
    """
    prior, noise = target.prior, target.noise
    whitened, solution = prior.whiten(start), model.solve(start)
    sizes = noise.sizes(noise.coordinates(sizes))
    jacobian = np.empty((len(whitened), len(target.data)))  # a fit's largest array
    reach = _FIRST_REACH
    for iteration in range(iterations + 1):
        np.matmul(prior.derivative(whitened).T, solution.jacobian().T, out=jacobian)
        residual = target.data - solution.prediction
        sizes, log_share, gram, size_axes = likeliest_sizes(
            noise, sizes, whitened, residual, jacobian
        )
        covariance = noise.covariance(sizes)
        information, axes = _spectrum(gram[:-1, :-1])
        descent = axes.T @ (gram[:-1, -1] - whitened)
        distance = np.linalg.norm(descent)
        if distance < tolerance or iteration == iterations:
            break
        step = axes @ descent
        step *= min(1.0, reach / np.linalg.norm(step))
        found = _line_search(model, target, covariance, whitened, residual, step)
        if found is None:
            break
        reach = max(_FIRST_REACH, 2 * float(np.linalg.norm(found[0] - whitened)))
        whitened, solution = found
    for _ in range(3 if target.kinks else 0):  # each round may widen the span of the next
        for j, _ in target.kinks:
            span = 2 * np.linalg.norm(axes[j])
            secants = _secants(model, target, whitened, solution.prediction, j, span)
            jacobian[j] = min([jacobian[j], *secants], key=covariance.misfit)
        information, axes = _spectrum(covariance.gram(jacobian))
    response = jacobian
    for columns in np.array_split(response, len(residual) // 4096 + 1, axis=1):
        columns[:] = axes.T @ columns  # in place, for the sake of the memory
    log_likelihood = covariance.log_likelihood(residual) - len(residual) * np.log(2 * np.pi) / 2
    gain = min(float(distance), tolerance) ** 2  # a longer step has failed, and promises nothing
    log_share += (gain - whitened @ whitened - np.log1p(information).sum()) / 2
    return Mode(
        prior=prior,
        whitened=whitened,
        sizes=sizes,
        prediction=solution.prediction,
        axes=axes,
        information=information,
        response=response,
        iterations=iteration,
        converged=bool(distance < 0.3),
        distance=float(distance),
        log_evidence=float(log_likelihood + log_share),
        size_axes=size_axes,
    )


def score_test(target: Target, mode: Mode, derivatives: NDArray) -> float:
    """How strongly the residuals at the mode ask for further coefficients, which the model holds at 0.

    The rows of `derivatives` are the prediction's by those, whose priors are standard normal. The noise
    sizes are found again, since they will have grown to absorb what the coefficients explain.

    Returns:
        The squared distance of their posterior from 0, in standard deviations. If they are 0, it is
        at most a χ² with a degree of freedom for each.
    """
    count, residual = len(derivatives), target.data - mode.prediction
    jacobian = np.vstack([derivatives, mode.jacobian()])
    whitened = np.append(np.zeros(count), mode.whitened)
    gram = likeliest_sizes(target.noise, mode.sizes, whitened, residual, jacobian).gram
    covariance = np.linalg.inv(gram[:-1, :-1] + np.eye(len(whitened)))
    mean = covariance[:count] @ (gram[:-1, -1] - whitened)
    return float(mean @ np.linalg.solve(covariance[:count, :count], mean))


def _spectrum(curvature: NDArray) -> tuple[NDArray, NDArray]:
    """A mode's `information` and `axes`, from J Σ⁻¹ Jᵀ."""
    values, vectors = np.linalg.eigh(curvature)
    information = np.maximum(values[::-1], 0.0)
    return information, vectors[:, ::-1] / np.sqrt(1 + information)


def _secants(
    model: Model, target: Target, whitened: NDArray, prediction: NDArray, j: int, span: float
) -> list[NDArray]:
    """The prediction's mean slopes as coefficient j changes by ± `span`, where those can be solved."""
    changes = np.array([-span, span])
    points = np.tile(whitened, (2, 1))
    points[:, j] += changes
    slopes = (model.predict(target.prior.coefficients(points)) - prediction) / changes[:, None]
    return [slope for slope in slopes if np.isfinite(slope).all()]


def _line_search(
    model: Model,
    target: Target,
    covariance: Covariance,
    whitened: NDArray,
    residual: NDArray,
    step: NDArray,
) -> tuple[NDArray, Solution] | None:
    """The first of ever shorter steps that raises the posterior density, if any does."""
    energy = covariance.misfit(residual) + whitened @ whitened
    length = 1.0
    for _ in range(12):
        trial = whitened + length * step
        with contextlib.suppress(ArithmeticError):
            solution = model.solve(target.prior.coefficients(trial))
            if covariance.misfit(target.data - solution.prediction) + trial @ trial < energy:
                return trial, solution
        length /= 2
    return None
