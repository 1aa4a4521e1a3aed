"""What is known before the planned measurements: the prior, and any earlier result."""

import statistics
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from pnfem.bands import Z95, Range
from pnfem.estimation import scatter
from pnfem.estimation.estimate import SWING_SD
from pnfem.experiment.study import Study, middle
from pnfem.observations.kinds import SOLVED
from pnfem.observations.relaxation.shared_interface import shared_heights
from pnfem.parameters.unknowns import Unknowns
from pnfem.planning.forecast import expected_sizes
from pnfem.planning.guess import Guess, spanning_temperatures
from pnfem.planning.knowledge import Knowledge, is_common
from pnfem.posterior import Dataset
from pnfem.properties.catalogue import PROPERTIES, TRANSPORT
from pnfem.properties.model import SWING, PropertyModel
from pnfem.properties.series import CosineSeries
from pnfem.properties.temperature import distinct
from pnfem.results.result import Result

EARLIER = "earlier"
"""The word that the constants of an earlier result's cells and tables are filed under."""


def outset(
    study: Study | None,
    given: Result | None,
    guess: Guess,
    interval: Range,
    kelvins: Sequence[float],
) -> Knowledge:
    """That for a study with blank measurements, on an interval [mol/m³] and at some temperatures [K]."""
    curves = _model(study, given, interval, kelvins)
    theta = guess.coefficients(curves)
    middle_of_it = np.mean(interval)
    rough = Unknowns(curves).at(theta, middle_of_it)
    _, sd = curves.prior(guess.prior, rough)
    sd[curves.parts[SWING]] = SWING_SD
    is_rough = given is None or not set(TRANSPORT) <= set(given.properties)
    guesses = np.array([theta, *(guess.corners(curves, theta) if is_rough else ())])
    precisions = np.array([np.eye(len(sd))] * len(guesses))
    knowledge = Knowledge(unknowns=Unknowns(curves), guesses=guesses, sd=sd, precisions=precisions)
    if given is not None:
        knowledge = _after(given, knowledge)
    if study is None:
        return knowledge
    data = Dataset(study)
    common = [each for each in data.constants if is_common(each)]
    heights = shared_heights(expected_sizes(data, knowledge.noise))
    if not knowledge.spreads and scatter.scattering(study):
        knowledge = replace(knowledge, spreads=scatter.FIRST_SPREADS)
    return knowledge.with_constants([*common, *heights])


def _model(
    study: Study | None, given: Result | None, interval: Range, kelvins: Sequence[float]
) -> PropertyModel:
    """The one that `infer` would have for all the data. After a result, any property may be measured next."""
    reference = study.reference_temperature if study else None
    if not reference and len(distinct(kelvins)) > 1:
        reference = middle(distinct(kelvins))
    if given is None:
        assert study is not None
        series = CosineSeries(terms=study.terms, interval=interval, link=study.link)
        return PropertyModel(series, study.properties, study.is_unseparated, reference)
    is_separated = study is not None and (
        any(case.profiles is not None for case in study.cases)
        or any(table.separates for table in study.measured)
    )
    return PropertyModel(
        replace(given.curves.series, interval=interval),
        tuple(PROPERTIES),
        given.curves.has_swing and not is_separated,
        given.curves.reference_temperature
        or (reference and given.reference_temperature)
        or reference,
    )


def _after(given: Result, prior: Knowledge) -> Knowledge:
    """With an earlier result's constants, and with the information that its data gave.

    That information is its precision less its prior's. It is carried over as it would act on the new
    curves, whose interval and temperatures may reach further, and whose prior is then another.
    """
    old, best, curves = given.unknowns, given.best.coefficients, prior.unknowns.curves
    sd = prior.sd.copy()
    for part in curves.parts.keys() & old.curves.parts.keys() - {SWING}:
        sd[curves.parts[part]] = given.prior.sd[old.curves.parts[part]]
    knowledge = replace(prior, sd=sd).with_constants(old.constants)
    guesses = knowledge.guesses.copy()
    guesses[:, knowledge.unknowns.deviations] = best[old.deviations]
    if curves.has_swing:
        guesses[:, curves.parts[SWING]] = best[old.curves.parts[SWING]]

    covariance = given.best.covariance / np.outer(given.prior.sd, given.prior.sd)
    information = np.linalg.inv(covariance) - np.eye(old.size)
    carry = scipy.linalg.block_diag(_in_terms_of(given, curves), np.eye(len(old.constants)))
    carry *= knowledge.sd / given.prior.sd[:, None]
    knowledge = replace(
        knowledge.plus(carry.T @ information @ carry),
        unknowns=replace(knowledge.unknowns, stretched_by=old.stretched_by),
        guesses=guesses,
        noise=_typical_noise(given),
        spreads={each.name.key: each.sd for each in old.constants if scatter.is_a_factor(each)},
    )
    return _with_its_limits(knowledge, given).filed_under(EARLIER)


def _in_terms_of(given: Result, curves: PropertyModel) -> NDArray:
    """The matrix from the coefficients of these curves to those of the result's that follow them best."""
    old = given.curves
    c = np.linspace(*old.interval, 4 * old.series.size)
    kelvins = spanning_temperatures(given)
    matrix = np.zeros((old.size, curves.size))
    for name in old.names:
        was, now = (
            np.vstack([each.gradient(name, c, T) for T in kelvins]) for each in (old, curves)
        )
        matrix += np.linalg.lstsq(was, now)[0]
    if old.has_swing:
        moving = SWING if curves.has_swing else "transference_number"
        matrix[old.level(SWING), curves.level(moving)] = 1.0
    return matrix


def _with_its_limits(knowledge: Knowledge, given: Result) -> Knowledge:
    """With two more guesses: those at the ends of the band of (1 - t+)/D, which drains a cell."""
    if not set(TRANSPORT) <= set(given.properties):
        return knowledge
    where = given.reference_concentration, given.reference_temperature
    slower, moving = (knowledge.gradients(name, *where)[0] for name in TRANSPORT)
    with_it = knowledge.covariances[0] @ (moving - slower)
    step = Z95 * knowledge.sd * with_it / np.sqrt(with_it @ (moving - slower))
    return replace(
        knowledge,
        guesses=knowledge.guesses + np.outer([0, 1, -1], step),
        precisions=knowledge.precisions.repeat(3, axis=0),
    )


def _typical_noise(given: Result) -> dict[str, float]:
    """The median of each size among its cells."""
    sizes, keys = defaultdict(list), {key for kind in SOLVED.values() for key in kind.sizes}
    for name, size in given.best.noise.items():
        if name.key in keys:
            sizes[name.key].append(size)
    return {key: statistics.median(own) for key, own in sizes.items()}
