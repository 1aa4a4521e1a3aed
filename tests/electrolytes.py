"""An electrolyte in closed form at any temperature, and tables of it.

D and κ follow the law of Vogel, Fulcher and Tammann, which is not of the model's own form.
"""

import numpy as np
import scipy.integrate
from exact import F, R

import pnfem

KELVINS = np.array([278.15, 298.15, 318.15])


def diffusivity(c, T):
    return 3e-10 * np.exp(-c / 2500 - (400 + c / 10) * (1 / (T - 150) - 1 / 148.15))


def conductivity(c, T):
    return 2.2e-3 * c * np.exp(-c / 1200 - 300 * (1 / (T - 150) - 1 / 148.15))


def transference_number(c, T):
    return 0.42 - c / 12000 + (T - 298.15) / 400


def thermodynamic_factor(c, T):
    return 1 + (c / 1000) ** 1.5 * 298.15 / T


def current_fraction(c, T):
    moved = (1 - transference_number(c, T)) ** 2 * thermodynamic_factor(c, T)
    return 1 / (1 + 2 * R * T * conductivity(c, T) * moved / (F**2 * diffusivity(c, T) * c))


def slope(c, T):
    """dU/d ln c [V]."""
    return 2 * R * T / F * (1 - transference_number(c, T)) * thermodynamic_factor(c, T)


@np.vectorize
def potential(c, reference, T):
    return scipy.integrate.quad(lambda x: slope(x, T) / x, reference, c)[0]


def table(curve, sd=0.005, temperatures=KELVINS, **keys):
    """Exact values at 12 concentrations for each temperature, with this relative sd."""
    c, T = (each.ravel() for each in np.meshgrid(np.linspace(300, 2500, 12), temperatures))
    return pnfem.Measured(curve.__name__, c, curve(c, T), sd * curve(c, T), temperature=T, **keys)


def neighbours(temperatures=KELVINS, **keys):
    """Concentration cells, each against the next weaker solution."""
    c, T = (each.ravel() for each in np.meshgrid(np.linspace(400, 2600, 12), temperatures))
    values = potential(c, c - 200, T)
    return pnfem.Measured("potential", c, values, 5e-5, reference=c - 200, temperature=T, **keys)
