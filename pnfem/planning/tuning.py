"""The best programme for a cell and its replicates, while all else stays as it is."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.optimize
from numpy.typing import NDArray

from pnfem.bands import Range
from pnfem.errors import refuse
from pnfem.experiment.case import Case
from pnfem.experiment.study import Study
from pnfem.observations.relaxation.rests import FEWEST_ROWS, Rest
from pnfem.planning.aim import score
from pnfem.planning.design import blanked
from pnfem.planning.forecast import Forecast
from pnfem.planning.images import best_images
from pnfem.planning.knowledge import Knowledge
from pnfem.planning.outlook import Setting
from pnfem.planning.programme import Programme
from pnfem.planning.wording import current_of, current_unit, rounded_down, span_of_time

_SLOTS = 48  # the times that an image may be given, unless more are to be taken
_FAINTEST = 0.2  # of the most current that the salt allows, below which no search goes
_WIDEST = 1000.0  # the ratio of two limits, where the lower one is 0
_TRIALS = 8  # for each free number, at the most
_SCAN = 5


class Trial(NamedTuple):
    """A programme, with the information that it gives in one cell, and the plan's score with it."""

    programme: Programme
    gain: NDArray
    score: float


class Tuner:
    """Tries programmes in a cell.

    Args:
        setting: The plan's.
        others: What is known from all but this cell and its replicates.
        case: The cell, with a programme to start from.
        count: How many like cells there are.
        time: The most that each may take [s].

    Raises:
        InputError: If the limits allow no programme.
    """

    def __init__(
        self, setting: Setting, others: Knowledge, case: Case, count: int, time: float
    ) -> None:
        self._setting, self._others, self._case = setting, others, case
        self._count, self._time, self._choices = count, time, setting.choices
        self._present = Programme.of(case)
        self._gradients = setting.aim.gradients(others)
        self._safe: dict[float, float] = {}
        present = self._present
        self._currents = _limits(self._choices.current, present.current)
        self._rests = _limits(self._choices.rest, present.rest)
        self._pulses = self._possible_pulses(_limits(self._choices.pulse, present.pulse))

    def start(self) -> Trial:
        """The present programme, brought within the limits."""
        pulse = float(np.clip(self._present.pulse, *self._pulses))
        rest = float(np.clip(self._present.rest, self._least_rest(pulse), self._most_rest(pulse)))
        current = float(
            np.clip(self._present.current, self._currents[0], self._most_current(pulse))
        )
        return self._trial(self._present.changed(current=current, pulse=pulse, rest=rest))

    def best(self) -> Trial:
        """The best that COBYQA finds, in round numbers. A scan of the pulse gives it a start.

        Each free number is a share of the way from its least to its most, in the logarithm. The most
        current and the most rest depend on the pulse, so every share is within all the limits.
        """
        free = self._free()

        def at(shares: NDArray) -> Programme:
            return self._within_limits(
                **dict(zip(free, np.clip(shares, 0, 1).tolist(), strict=True))
            )

        tried: dict[Programme, Trial] = {}

        def objective(shares: NDArray) -> float:
            if (programme := at(shares)) not in tried:
                tried[programme] = self._trial(programme)
            return math.log(tried[programme].score)

        starts = np.ones((_SCAN if "pulse" in free else 1, len(free)))
        if "pulse" in free:
            starts[:, free.index("pulse")] = np.linspace(0, 1, _SCAN)
        first = min(starts, key=objective)
        if free:
            options = {
                "maxfev": _TRIALS * len(free),
                "initial_tr_radius": 0.12,
                "final_tr_radius": 0.01,
            }
            bounds = [(0.0, 1.0)] * len(free)
            scipy.optimize.minimize(
                objective, first, method="COBYQA", bounds=bounds, options=options
            )
        return min([*tried.values(), self.start()], key=lambda trial: trial.score)

    def scan(self, best: Programme, key: str) -> list[tuple[float, Trial]]:
        """Some values of one number, each with its trial. The others stay, as far as the limits allow."""
        low, high = {
            "current": (self._currents[0], self._most_current(best.pulse)),
            "pulse": self._pulses,
            "rest": (self._least_rest(best.pulse), self._most_rest(best.pulse)),
        }[key]
        chosen, found = getattr(best, key), []
        for value in np.unique(np.clip(chosen * np.array([1 / 8, 1 / 2, 1, 2, 8]), low, high)):
            programme = best.changed(**{key: float(value)})
            if key == "pulse":
                current = min(best.current, self._most_current(value))
                rest = max(min(best.rest, self._most_rest(value)), self._least_rest(value))
                if self._choices.rest and not best.images:
                    rest = self._most_rest(value)
                programme = programme.changed(current=current, rest=rest)
            found.append((float(value), self._scored(programme)))
        return found

    def _free(self) -> list[str]:
        """A longer rest only adds to a log, and to the times for images, so it needs no search."""
        stretches = bool(self._present.images) and not self._choices.images
        limits = {"current": self._currents, "pulse": self._pulses, "rest": self._rests}
        return [
            key
            for key, (low, high) in limits.items()
            if low < high and (key != "rest" or stretches)
        ]

    def _within_limits(
        self, current: float = 1.0, pulse: float = 1.0, rest: float = 1.0
    ) -> Programme:
        length = _round_time(_between(*self._pulses, pulse), self._pulses[0])
        least, most = self._least_rest(length), self._most_rest(length)
        wait = _round_time(_between(least, most, rest), least) if most else 0.0
        largest = self._most_current(length)
        density = _between(max(self._currents[0], _FAINTEST * largest), largest, current)
        if self._choices.current:
            factor, _ = current_unit(density, self._case.cell.area)
            density = max(rounded_down(factor * density) / factor, self._currents[0])
        return self._present.changed(current=density, pulse=length, rest=wait)

    def _trial(self, programme: Programme) -> Trial:
        """With the best images, if those are free."""
        if not (count := self._choices.images) or not programme.images:
            return self._scored(programme)
        apart, edges = self._choices.between_images or 0.0, programme.edges
        first = edges[np.flatnonzero(programme.densities)[0]]
        step = max(rounded_down((edges[-1] - first) / max(_SLOTS, 2 * count) / 60) * 60, apart)
        # A pulse's end has the steepest profile, so it is always among the times.
        end = edges[np.flatnonzero(programme.densities)[0] + 1]
        slots = end + step * np.arange(-((end - first) // step), (edges[-1] - end) / step + 1e-9)
        case = programme.imaged_at(slots).applied_to(self._case)
        forecast = self._forecast(replace(case, noise=replace(case.noise, pattern=False)))
        times = best_images(forecast, self._setting.aim, min(count, len(slots)), apart)
        return self._scored(programme.imaged_at(times))

    def _scored(self, programme: Programme) -> Trial:
        gain = self._forecast(programme.applied_to(self._case)).gain()
        precisions = self._others.precisions + self._count * gain
        return Trial(programme, gain, score(self._gradients, precisions))

    def _forecast(self, case: Case) -> Forecast:
        return Forecast(self._others, Study(blanked([case])), self._setting.solver)

    def _most_current(self, pulse: float) -> float:
        """Within its own limits and the salt's. It may then be under its least."""
        if pulse not in self._safe:
            near = min(self._safe, key=lambda other: abs(math.log(other / pulse)), default=None)
            start = self._present.current if near is None else self._safe[near]
            # The shortest rests leave the most of one pulse's gradient to the next.
            programme = self._present.changed(
                current=start, pulse=pulse, rest=self._least_rest(pulse)
            )
            reach = self._setting.reach(self._others, programme.applied_to(self._case))
            # A pulse that is not ours to choose need only be possible, and may have no margin.
            stands = not (self._choices.current or self._choices.pulse) and reach.is_possible()
            self._safe[pulse] = start * (1.0 if stands else reach.safe_factor())
        return min(self._safe[pulse], self._currents[1])

    def _least_rest(self, pulse: float) -> float:
        """A log needs some rows after its skip."""
        if not (interval := self._present.interval) or not self._choices.rest:
            return self._rests[0]
        assert self._case.simulation is not None
        skip = Rest(0.0, 0.0, pulse, 0.0).skip(self._case.simulation.skip)
        needed = skip + (FEWEST_ROWS + 2) * interval
        if needed > self._rests[1] and pulse <= (self._choices.pulse or (pulse,))[0]:
            refuse(
                self._case,
                f"[plan] rest allows too few rows of voltage; let it go up to {span_of_time(needed)} or "
                "more, or lower [simulate] voltage_interval",
            )
        return max(self._rests[0], min(skip + 2 * FEWEST_ROWS * interval, self._rests[1]))

    def _most_rest(self, pulse: float) -> float:
        """Within its own limits and the time's. The duration is linear in it."""
        if not self._rests[1]:
            return 0.0
        one, two = (self._present.changed(pulse=pulse, rest=rest).duration for rest in (1.0, 2.0))
        return min(1 + (self._time - one) / (two - one), self._rests[1])

    def _possible_pulses(self, limits: Range) -> Range:
        """Those that fit into the time, and that leave enough salt under the least current."""
        low, high = limits

        def has_time(pulse: float) -> bool:
            programme = self._present.changed(pulse=pulse, rest=self._least_rest(pulse))
            return programme.duration <= self._time * (1 + 1e-9)

        def has_salt(pulse: float) -> bool:
            return self._most_current(pulse) >= self._currents[0]

        if not has_time(low):
            least = self._present.changed(pulse=low, rest=self._least_rest(low)).duration
            refuse(
                self._case,
                f"[plan] total_time leaves a cell {span_of_time(self._time)}, and the shortest programme "
                f"takes {span_of_time(least)}; raise it, or allow a shorter pulse or rest in [plan]",
            )
        if not has_salt(low):
            area = self._case.cell.area
            asked, safe = (
                current_of(self._currents[0], area),
                current_of(self._safe[low], area, rounded_down),
            )
            refuse(
                self._case,
                f"even {asked} for {span_of_time(low)} takes the salt beyond its limits; let [plan] current "
                f"go down to {safe}, or allow a shorter pulse",
            )
        for holds, halvings in ((has_time, 30), (has_salt, 7)):
            good = high if holds(high) else low
            for _ in range(halvings * (good < high)):
                middle = math.sqrt(good * high)
                good, high = (middle, high) if holds(middle) else (good, middle)
            high = good
        return low, high


def _limits(given: Range | None, present: float) -> Range:
    return (present, present) if given is None else (given[0] or given[1] / _WIDEST, given[1])


def _between(low: float, high: float, share: float) -> float:
    return low * (high / low) ** share if low < high else high


def _round_time(seconds: float, least: float) -> float:
    """Down to whole minutes or, if it is short, to half minutes or to two digits."""
    seconds *= 1 + 1e-7
    step = 60 if seconds >= 600 else 30
    return max(seconds // step * step if seconds >= 120 else rounded_down(seconds), least)
