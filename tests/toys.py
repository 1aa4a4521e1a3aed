"""Models of a few lines, whose posteriors are known."""

from dataclasses import dataclass, replace

import numpy as np

import pnfem
from pnfem.inference.noise import Size
from pnfem.inference.prior import Prior
from pnfem.inference.target import Target
from pnfem.observations.profiles.noise import ProfileNoise

UNKNOWN = {"white_sd": Size(0.3, 1.0), "drift_sd": Size(0.3, 1.0), "drift_length": Size(0.2, 1.0)}


@dataclass
class Toy:
    """prediction = matrix (θ + bend θ₁² e₀), and it fails where θ₁ < floor."""

    matrix: np.ndarray
    bend: float = 0.0
    floor: float = -np.inf

    def predict(self, theta):
        values = theta @ self.matrix.T + self.bend * theta[:, 1:2] ** 2 * self.matrix[:, 0]
        return np.where(theta[:, 1:2] < self.floor, np.nan, values)

    def solve(self, theta):
        jacobian = self.matrix.copy()
        jacobian[:, 1] += 2 * self.bend * theta[1] * self.matrix[:, 0]
        prediction = replace(self, floor=-np.inf).predict(theta[None])[0]
        return type("Solution", (), {"prediction": prediction, "jacobian": lambda: jacobian})


def scattered(count, rng):
    x = rng.uniform(0, 1, count)
    x[1] = x[0]
    return pnfem.Profiles(np.arange(count) * 3 // count, x, np.zeros(count))


def noise_on(profiles, priors):
    where = profiles.time, profiles.position
    return ProfileNoise(priors, *where, profiles.relative_sd(), profiles.pixels())


def dense_covariance(profiles, white_sd, drift_sd=0.0, drift_length=1.0, pattern_sd=0.0):
    t, x = profiles.time, profiles.position
    kernel = np.exp(-np.abs(x[:, None] - x) / drift_length) * (t[:, None] == t)
    white = np.diag((white_sd * profiles.relative_sd()) ** 2)
    return white + drift_sd**2 * kernel + pattern_sd**2 * (x[:, None] == x)


def linear_problem(priors):
    rng = np.random.default_rng(1)
    profiles = scattered(45, rng)
    matrix = np.cos(np.pi * np.outer(profiles.position, np.arange(12)))
    prior = Prior(np.full(12, 0.1), np.diag(1 / np.arange(1, 13) ** 2))
    data = matrix @ prior.coefficients(rng.standard_normal(12))
    data += np.linalg.cholesky(dense_covariance(profiles, 0.2, 0.4, 0.3)) @ rng.standard_normal(45)
    return profiles, Toy(matrix), Target(data, prior, noise_on(profiles, priors))


def gaussian_posterior(model, target, noise):
    A, prior = model.matrix, target.prior
    C = prior.factor @ prior.factor.T
    marginal, residual = noise + A @ C @ A.T, target.data - A @ prior.mean
    gain = np.linalg.solve(marginal, A @ C).T
    evidence = -0.5 * (
        residual @ np.linalg.solve(marginal, residual) + np.linalg.slogdet(marginal)[1]
    )
    return prior.mean + gain @ residual, C - gain @ A @ C, evidence
