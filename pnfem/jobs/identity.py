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
    cases = method.study.cases
    direct = [part.observation for parts in method.data.direct.values() for part in parts]
    backend = method.solver.team.backend
    has_potential = "thermodynamic_factor" in method.study.properties
    parts: dict[str, object] = {
        "the constants or their tolerances": [
            method.data.constants,
            sorted(method.study.shared.constants.items()),
        ],
        "the cells' names": method.study.labels,
        "the cell": [[getattr(c.cell, key) for key in _CELL] for c in cases],
        "the temperature": method.study.potential_scale if has_potential else None,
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
            (c.terms, c.link, c.interval, c.degree, c.prior, sorted(c.prior.given()), c.noise)
            for c in cases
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
