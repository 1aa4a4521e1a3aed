"""The noise on a cell's voltage, with the priors that its case and its log give it."""

from __future__ import annotations

import statistics
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pnfem.inference.noise import Size
from pnfem.observations.relaxation.noise import LogNoise, Rests
from pnfem.observations.relaxation.rests import Relaxations, find_rests
from pnfem.observations.relaxation.unsettled import changes_before_the_pulse
from pnfem.parameters.names import Name
from pnfem.problem.settings import NoiseSettings, voltage_model

if TYPE_CHECKING:
    from pnfem.experiment.case import Case
    from pnfem.experiment.study import Study

_VAGUE, _SETTLED = 5.0, 0.25  # the spread of the interface's size before `pooled_noise`, and after


def pooled_noise(study: Study, sizes: Mapping[str, float]) -> list[NoiseSettings]:
    """Each case's settings, with the prior on its interface's size made from a first fit's `sizes`.

    An interface that decays as fast as the cell's own gradient is hidden by that. But the study's other
    cells have like electrodes and other time constants, so they show it. Each cell is therefore given
    at least their median. This is empirical Bayes, but one-sided: no cell is given less than it shows.
    """
    names = [Name(label, "voltage_interface_sd") for label in study.labels]
    shown = [sizes[name] for name in names if name in sizes]
    settings = [case.noise for case in study.cases]
    for k, (name, given) in enumerate(zip(names, settings, strict=True)):
        chosen = given.voltage_interface_sd or given.voltage_interface_sd_spread is not None
        if name in sizes and not chosen:
            median = max(sizes[name], statistics.median(shown))
            settings[k] = replace(
                given, voltage_interface_sd=median, voltage_interface_sd_spread=_SETTLED
            )
    return settings


def voltage_noise(case: Case, bins: Relaxations) -> LogNoise:
    """That on these bins of the case's voltage."""
    assert case.voltage is not None
    rests = {rest.start: rest for rest in find_rests(case.current)}
    own = [rests[start] for start in bins.start]
    # A user who skips less than the default has not thereby made the electrodes any quicker.
    skip = max(np.median([rests[t].skip(None) for t in bins.starts]), case.voltage.skip or 0.0)
    stopped = bins.start.copy()
    if changes_before_the_pulse(bins):  # the surfaces may have been disturbed just before the log
        stopped[np.isinf(stopped)] = bins.first[0] - skip
    interface = Rests(
        number=np.unique(bins.start, return_inverse=True)[1],
        since=bins.moments() - stopped[:, None],
        current=np.array([rest.charge / (rest.pulse or np.inf) for rest in own]),
    )
    return LogNoise(_priors(case, bins, skip), bins.time, bins.count, interface)


def _priors(case: Case, bins: Relaxations, skip: float) -> dict[str, Size]:
    given, model = case.noise, voltage_model(case.noise)
    # The means of many rows hide the scatter between those, which measures the white noise. Left free
    # there, it would grow to stand in for a drift, and then average out as a drift does not.
    spread = given.voltage_white_sd_spread
    if spread is None:
        measured = model != "white" and not given.voltage_white_sd and bins.count.mean() >= 3
        spread = 0.3 if measured else 2.0
    priors = {"white_sd": Size(given.voltage_white_sd or bins.scatter, spread)}
    if given.voltage_sd:
        priors["white_sd"] = Size(given.voltage_sd, 0.0)

    def add(name: str, default: float = np.nan, usual_spread: float = np.nan) -> None:
        median, spread = (getattr(given, f"voltage_{name}{end}") for end in ("", "_spread"))
        priors[name] = Size(median or default, usual_spread if spread is None else spread)

    third = float(bins.last[-1] - bins.first[0]) / 3
    if model != "white":
        add("drift_sd")
        add("drift_time", third)
        priors["offset_sd"] = Size(given.voltage_offset_sd, 0.0)
    if model == "full":
        add("smooth_sd")
        add("smooth_time", third)
        add("interface_sd", 2e-3, 1.5 if given.voltage_interface_sd else _VAGUE)
        add("interface_time", 25 * skip)
    return priors
