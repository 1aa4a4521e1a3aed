"""What must stay the same for a run to be resumed."""

import dataclasses
import hashlib

import numpy as np

from pnfem.estimation.method import Method

_CELL = (
    "length",
    "initial_concentration",
    "porosity",
    "tortuosity",
    "current_efficiency",
    "initial_gradient",
    "valence",
    "geometry",
)


def identify(method: Method) -> dict[str, str]:
    """Digests of all that the posterior depends on, by the words that a message calls them by.

    Comments, units and the names of data files play no part.
    """
    study, cases = method.study, method.study.cases
    direct = [part.observation for parts in method.data.direct.values() for part in parts]
    backend = method.solver.team.backend
    counts = "thermodynamic_factor" in study.properties or study.reference_temperature
    parts: dict[str, object] = {
        "the constants or their tolerances": [
            method.data.constants,
            sorted(study.constants.items()),
        ],
        "the cells' names": study.labels,
        "the cell": [[getattr(c.cell, key) for key in _CELL] for c in cases],
        "the temperature": [
            study.reference_temperature,
            *(c.cell.temperature for c in cases if counts),
        ],
        "the voltage": [c.voltage for c in cases],
        "the measured tables": [
            (each.design, each.values, each.noise.covariance(medians).solve(each.values))
            for each in direct
            for medians in [each.noise.sizes(each.noise.coordinates({}))]
        ],
        "the current": [(c.current.times, c.current.densities, c.current.scale) for c in cases],
        "the profiles or their settings": [c.profiles for c in cases],
        "the measurements": method.data.values,  # of any further kind
        "the model, the prior or the noise": [
            (study.terms, study.link, study.interval, study.prior, sorted(study.prior.given())),
            [(c.degree, c.noise) for c in cases],
        ],
        "the weak form": [
            backend.sample_forms(c.cell, c.constants).residual.signature() for c in cases
        ],
        "the method": (method.name, method.options()),
    }
    return {words: _digest(part).hex() for words, part in parts.items()}


def _digest(item: object) -> bytes:
    if dataclasses.is_dataclass(item):
        item = [getattr(item, field.name) for field in dataclasses.fields(item)]
    if isinstance(item, list | tuple):
        content = b"".join(map(_digest, item))
    else:
        content = item.tobytes() if isinstance(item, np.ndarray) else repr(item).encode()
    return hashlib.sha256(content).digest()
