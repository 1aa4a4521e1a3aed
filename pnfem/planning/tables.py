"""Planned tables, as they would be measured if the guess were true."""

from dataclasses import replace

import numpy as np

from pnfem.estimation.estimate import interval_around
from pnfem.experiment.study import Study
from pnfem.observations.table.data import Measured
from pnfem.observations.table.planned import PlannedTable
from pnfem.parameters.unknowns import Unknowns
from pnfem.planning.guess import Guess
from pnfem.properties.model import PropertyModel
from pnfem.properties.series import CosineSeries

_TERMS = 50


def simulated_tables(study: Study, rng: np.random.Generator) -> list[Measured]:
    """Each of a study's planned ones, with its noise."""
    planned = [table for table in study.measured if isinstance(table, PlannedTable)]
    if not planned:
        return []
    series = CosineSeries(terms=_TERMS, interval=interval_around([], planned))
    curves = PropertyModel(
        series, study.properties, reference_temperature=study.reference_temperature
    )
    theta = Guess(study, None, study.temperatures).coefficients(curves)
    where = Unknowns(curves), theta, study.salt, study.common_temperature
    exact = (table.expected(*where) for table in planned)
    return [
        replace(table, values=rng.normal(table.values, np.asarray(table.sd))) for table in exact
    ]
