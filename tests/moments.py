"""Compare draws with quadrature."""

import numpy as np

SEGMENTS = 50
# A right chain's error, in standard errors, is roughly Student-t with SEGMENTS - 1 degrees of
# freedom, which exceeds 5 once in 100,000. Skewness makes that somewhat more frequent.
MOST_STANDARD_ERRORS = 5
LARGEST_STANDARD_ERROR = 0.05  # of a variance, as a fraction of it


def grid(dimensions, points):
    """Rows of evenly spaced points from -7 to 7."""
    axes = [np.linspace(-7, 7, points)] * dimensions
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, dimensions)


def assert_moments(draws, points, log_density):
    """Check the first three moments of each column of draws against quadrature over the points.

    Each column is standardised by its true mean and standard deviation. The standard errors come
    from the scatter among segments of the chain (batch means), so they allow for autocorrelation.
    That of each variance must itself be small, or a chain could pass by mixing badly.
    """
    weights = np.exp(log_density - log_density.max())
    weights /= weights.sum()
    mean = weights @ points
    sd = np.sqrt(weights @ (points - mean) ** 2)

    def powers(values):
        standardised = (values - mean) / sd
        return np.stack([standardised, standardised**2, standardised**3], axis=1)

    exact = np.tensordot(weights, powers(points), axes=1)
    segments = np.array([part.mean(axis=0) for part in np.array_split(powers(draws), SEGMENTS)])
    standard_error = segments.std(axis=0, ddof=1) / np.sqrt(SEGMENTS)
    worst = np.max(np.abs(segments.mean(axis=0) - exact) / standard_error)
    assert worst < MOST_STANDARD_ERRORS, f"a moment is off by {worst:.1f} standard errors"
    np.testing.assert_array_less(standard_error[1], LARGEST_STANDARD_ERROR)
