"""Answers that owe nothing to pnfem's solver."""

import numpy as np
from conftest import DATA
from scipy import integrate, stats

import pnfem

F, LENGTH, C0 = 96485.33212, 2e-3, 1000.0
AREA = np.pi * 0.5e-3**2
DENSITY = 10e-6 / AREA
CELL = pnfem.Cell(length=LENGTH, initial_concentration=C0, area=AREA)
CURRENT = pnfem.Current.constant(DENSITY)
TIMES = 7200.0 * np.arange(1, 11)


def true_properties(c):
    return 1e-10 * np.exp(-0.5 * (c / C0 - 1)), 0.4 - 0.1 * np.tanh(1.5 * (c / C0 - 1))


def closed_form(
    time, x, D=1e-10, t_plus=0.4, steps=((0.0, DENSITY),), length=LENGTH, c0=C0, modes=400
):
    """Constant properties under steps of current density, given as (start, value)."""
    k = np.arange(1, 2 * modes, 2)[:, None]
    c, before = np.full(len(x), float(c0)), 0.0
    for start, density in steps:
        age = np.maximum(time - start, 0.0)
        waves = np.cos(k * np.pi * x / length) * np.exp(-D * (k * np.pi / length) ** 2 * age) / k**2
        shape = length / 2 - x - 4 * length / np.pi**2 * waves.sum(axis=0)
        c += (age > 0) * (1 - t_plus) * (density - before) / (F * D) * shape
        before = density
    return c


def table(name):
    """The time, position and concentration columns of a file of test data."""
    return np.loadtxt(DATA / name, delimiter=",", skiprows=1).T


def blurred(time, x, blur, length=LENGTH, fading=False, **cell):
    """The closed form under a Gaussian kernel, by the midpoint rule; for one time."""
    inside = length * (np.arange(2000) + 0.5) / 2000
    kernel = stats.norm.pdf(inside, x[:, None], blur) * length / 2000
    signal = kernel @ closed_form(time, inside, length=length, **cell)
    return signal if fading else signal / kernel.sum(axis=1)


R, KELVIN = 8.314462618, 298.15


def true_factor(c):
    return 0.8 + 1.5 * (c / C0) ** 2


def potential(c, reference=C0, ions=2.0):
    """U(c) - U(reference) for the true curves, by Gauss's rule; `ions` is ν/(z ν+)."""

    def slope(ln_c):
        return (1 - true_properties(np.exp(ln_c))[1]) * true_factor(np.exp(ln_c))

    integrals = [
        integrate.fixed_quad(slope, np.log(reference), np.log(each), n=30)[0] for each in c
    ]
    return ions * R * KELVIN / F * np.array(integrals)


def relaxation(times, pulse, density=DENSITY, porosity=1.0, tortuosity=1.0, volumes=400):
    """The voltage at times after a pulse from time 0, for the true curves, by finite volumes."""
    dx = LENGTH / volumes

    def rate(_, c, i):
        D, t = true_properties((c[1:] + c[:-1]) / 2)
        flux = -porosity / tortuosity * D * np.diff(c) / dx - (1 - t) * i / F
        return -np.diff(flux, prepend=0.0, append=0.0) / (porosity * dx)

    options = {"method": "LSODA", "rtol": 1e-9, "atol": 1e-7, "lband": 1, "uband": 1}
    start = np.full(volumes, C0)
    start = integrate.solve_ivp(rate, (0, pulse), start, args=(density,), **options).y[:, -1]
    c = integrate.solve_ivp(rate, (pulse, times[-1]), start, t_eval=times, args=(0,), **options).y
    # At rest a profile is flat at the electrodes, so a parabola gives its values there.
    return potential((9 * c[0] - c[1]) / 8) - potential((9 * c[-1] - c[-2]) / 8)
