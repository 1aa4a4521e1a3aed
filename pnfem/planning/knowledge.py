"""What is known of θ at some stage of a plan, as a Gaussian around each of a few guesses."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike, NDArray

from pnfem.bands import Z95, Band
from pnfem.parameters.names import SHARED, Name
from pnfem.parameters.parameter import Parameter
from pnfem.parameters.unknowns import Unknowns
from pnfem.properties.catalogue import PROPERTIES
from pnfem.properties.model import Kelvins
from pnfem.results.result import unlinked_band


@dataclass(frozen=True, kw_only=True, eq=False)
class Knowledge:
    """Each measurement adds its information to the precision, so they can be taken in any order.

    Attributes:
        unknowns: What θ holds.
        guesses: In rows, the θ that is expected, and then others that may be true as well.
        sd: The prior's standard deviation of each entry. Over it, θ is *whitened*.
        precisions: For each guess, the inverse of the whitened θ's covariance. The prior's is the identity.
        noise: The sizes that earlier cells have shown, by their keys.
        spreads: By how much the cells scatter, by the keys of their factors; empty if they do not.
    """

    unknowns: Unknowns
    guesses: NDArray
    sd: NDArray
    precisions: NDArray
    noise: Mapping[str, float] = field(default_factory=dict)
    spreads: Mapping[str, float] = field(default_factory=dict)

    def with_constants(self, constants: Iterable[Parameter]) -> Self:
        """With those of these constants that it lacks, of which only their priors are known."""
        held = {each.name for each in self.unknowns.constants}
        new = [each for each in constants if each.name not in held]
        identity = np.eye(len(new))
        return replace(
            self,
            unknowns=replace(self.unknowns, constants=(*self.unknowns.constants, *new)),
            guesses=np.pad(self.guesses, ((0, 0), (0, len(new)))),
            sd=np.append(self.sd, np.ones(len(new))),
            precisions=np.array(
                [scipy.linalg.block_diag(own, identity) for own in self.precisions]
            ),
        )

    def plus(self, information: NDArray) -> Self:
        """After measurements that give this, for each guess."""
        return replace(self, precisions=self.precisions + information)

    def under(self, chosen: Sequence[int]) -> Self:
        """With only the guesses that have these numbers."""
        rows = list(chosen)
        return replace(self, guesses=self.guesses[rows], precisions=self.precisions[rows])

    def filed_under(self, word: str, since: int = 0) -> Self:
        """With a word before the owners of the cells' and tables' constants, from this one on.

        That frees their names for the next measurements.
        """
        constants = self.unknowns.constants
        names = {c.name: filed(word, c.name) for c in constants[since:] if not is_common(c)}
        renamed = tuple(replace(each, name=names.get(each.name, each.name)) for each in constants)
        stretched = tuple(names.get(name, name) for name in self.unknowns.stretched_by)
        return replace(self, unknowns=Unknowns(self.unknowns.curves, renamed, stretched))

    @functools.cached_property
    def covariances(self) -> NDArray:
        """That of the whitened θ, for each guess."""
        return np.linalg.inv(self.precisions)

    def gradients(self, name: str, concentration: ArrayLike, temperature: Kelvins) -> NDArray:
        """For each guess, that of the logarithm of a property's magnitude by the whitened θ."""
        where = concentration, temperature
        return self.sd * np.array(
            [self.unknowns.log_gradient(name, row, *where) for row in self.guesses]
        )

    def band(
        self, name: str, concentration: ArrayLike, temperature: Kelvins, guess: int = 0
    ) -> Band:
        """That of a property, if one of the guesses is true."""
        where = name, self.guesses[guess], concentration, temperature
        rows = self.unknowns.gradient(*where) * self.sd
        sd = np.sqrt(np.sum(rows @ self.covariances[guess] * rows, axis=-1))
        centre = self.unknowns.linked(*where)
        return unlinked_band(self.unknowns, name, concentration, centre, Z95 * sd)

    def widths(self, name: str, concentration: ArrayLike, temperature: Kelvins) -> NDArray:
        """For each guess, the width of that band over the property's magnitude."""
        bands = (self.band(name, concentration, temperature, k) for k in range(len(self.guesses)))
        return np.array([(b.upper - b.lower) / PROPERTIES[name].magnitude(b.value) for b in bands])


def is_common(constant: Parameter) -> bool:
    """Whether it belongs to no one cell or table, so that it carries over to later ones."""
    return constant.name.owner == SHARED or constant.quantity.table == "constants"


def filed(word: str, name: Name) -> Name:
    """The name that `Knowledge.filed_under` gives."""
    return Name(f"{word} {name.owner}", name.key)
