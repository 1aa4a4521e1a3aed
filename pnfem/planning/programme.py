"""What is done to a cell, as a few numbers that can be changed."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pnfem.experiment.case import Case
from pnfem.observations.relaxation.rests import negligible
from pnfem.problem.current import Current
from pnfem.problem.limits import MOST_POINTS
from pnfem.readers.programme import find_steps


@dataclass(frozen=True)
class Programme:
    """Steps of constant current, with images and a log. Those with a current are its *pulses*.

    Attributes:
        start: When the first step begins [s].
        lengths: That of each step [s].
        densities: The current density in each [A/m²].
        images: When each is taken, counted in steps: 1.5 is halfway through the second.
        interval: The time between the rows of voltage, if that is logged [s].
    """

    start: float
    lengths: tuple[float, ...]
    densities: tuple[float, ...]
    images: tuple[float, ...]
    interval: float | None

    @classmethod
    def of(cls, case: Case) -> Self:
        """That of a planned case. A current that was logged is taken at its mean in each step."""
        simulation = case.simulation
        assert simulation is not None
        first, last = simulation.all_times[[0, -1]]
        current = replace(case.current.reaching_back_to(first).until(last), end=last)
        quiet = negligible(current)
        steps = find_steps(current)
        edges = np.array([current.times[0], *(step.start for step in steps[1:]), last])
        logged = simulation.voltage_times
        return cls(
            start=float(edges[0]),
            lengths=tuple(np.diff(edges).tolist()),
            densities=tuple(float(step.mean) * bool(abs(step.mean) > quiet) for step in steps),
            images=tuple(np.interp(np.unique(simulation.times), edges, range(len(edges))).tolist()),
            interval=None if logged is None else float(np.median(np.diff(np.unique(logged)))),
        )

    @property
    def edges(self) -> NDArray:
        """When each step begins, and when the last one ends [s]."""
        return self.start + np.cumsum([0.0, *self.lengths])

    @property
    def duration(self) -> float:
        """That of all the steps [s]."""
        return sum(self.lengths)

    @property
    def image_times(self) -> NDArray:
        """When the images are taken [s]."""
        return np.interp(self.images, range(len(self.edges)), self.edges)

    @property
    def current(self) -> float:
        """The largest current density, without its sign [A/m²]."""
        return max(map(abs, self.densities))

    @property
    def pulse(self) -> float:
        """The length of the longest pulse [s]."""
        return float(np.max(self.lengths, where=self._flows, initial=0.0))

    @property
    def rest(self) -> float:
        """That of the longest rest after a pulse [s]; 0 if there is none."""
        return float(np.max(self.lengths, where=self._rests, initial=0.0))

    def changed(
        self, *, current: float | None = None, pulse: float | None = None, rest: float | None = None
    ) -> Self:
        """With another value of any of those three. Any further pulses and rests change in proportion."""
        if rest and not self.rest:
            ended = replace(self, lengths=(*self.lengths, rest), densities=(*self.densities, 0.0))
            return ended.changed(current=current, pulse=pulse)
        lengths, densities = np.array(self.lengths), np.array(self.densities)
        if current:
            densities = densities / self.current * current
        if pulse:
            lengths[self._flows] = lengths[self._flows] / self.pulse * pulse
        if rest:
            lengths[self._rests] = lengths[self._rests] / self.rest * rest
        return replace(self, lengths=tuple(lengths.tolist()), densities=tuple(densities.tolist()))

    def imaged_at(self, times: NDArray) -> Self:
        """With images at these times [s]."""
        places = np.interp(times, self.edges, range(len(self.edges)))
        return replace(self, images=tuple(places.tolist()))

    def applied_to(self, case: Case) -> Case:
        """The case with this programme."""
        assert case.simulation is not None
        current = Current.steps(self.edges[:-1], self.densities, scale=case.current.scale)
        logged = None
        if self.interval:
            rows = min(round(self.duration / self.interval) + 1, MOST_POINTS)
            logged = np.linspace(self.start, self.edges[-1], max(rows, 2))
        simulation = replace(case.simulation, times=self.image_times, voltage_times=logged)
        return replace(case, current=current, simulation=simulation)

    @property
    def _flows(self) -> NDArray:
        return np.array(self.densities) != 0

    @property
    def _rests(self) -> NDArray:
        return ~self._flows & np.logical_or.accumulate(self._flows)
