"""Run chains on all ranks, gather them on rank 0, and stop when they have converged."""

import math
import operator
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.diagnostics import Diagnostics
from pnfem.inference.sampler import BATCH, Draws
from pnfem.inference.target import Model
from pnfem.runtime import parallel
from pnfem.runtime.progress import Progress

_SECONDS_BETWEEN_MEETINGS = 0.5
_LEAST_DRAWS = 256  # in each chain, before the diagnostics are computed
_LEAST_ESS = 400  # for a run of a fixed length to count as converged
_LEAST_WASTE = 1.1  # the draws that it takes to make an effective one, at best
_MOST_GROWTH = 1.5  # of the goal, from one assessment to the next
_OPTIMISM = 4.0  # a run gives up if even so many times its rate of effective draws would not do

Ending = Literal["converged", "length", "no progress", "heavy tail"]
"""Why sampling stopped. "length" is that which was asked for, or the cap."""


class Sampler(Protocol):
    """A chain, which knows nothing of the model or of the processes."""

    state: Any
    rng: np.random.Generator

    def propose(self) -> NDArray:
        """A batch of coefficients, in rows."""

    def judge(self, predictions: NDArray) -> Draws:
        """The draws that the batch's predictions lead to, of which there may be none."""


@dataclass(frozen=True, kw_only=True)
class Quota:
    """How long to sample: `draws` in each chain or, if that is None, until `ess` is reached."""

    chains: int
    ess: int
    draws: int | None

    @property
    def enough(self) -> int:
        """The effective sample size that counts as converged."""
        return self.ess if self.draws is None else _LEAST_ESS

    @property
    def cap(self) -> int:
        """The most draws in one chain."""
        return self.draws or max(100 * self.ess // self.chains, 4000)

    def goal(self, draws: float) -> int:
        """The draws in each chain at which to compute the diagnostics, if they need about so many."""
        return self.draws or min(BATCH * math.ceil(max(draws, _LEAST_DRAWS) / BATCH), self.cap)

    def ending(self, diagnostics: Diagnostics, draws: int) -> Ending | None:
        """Why chains of so many draws should stop, if they should."""
        if not diagnostics.faults(self.enough):
            return "converged"
        if draws >= self.cap:
            return "length"
        if _OPTIMISM * diagnostics.ess * self.cap / draws < self.ess:
            return "no progress"
        if diagnostics.has_heavy_tail and diagnostics.ess > _OPTIMISM * self.ess:
            return "heavy tail"
        return None


def generator(seed: int, *key: int) -> np.random.Generator:
    """One of the independent streams that `SeedSequence(seed).spawn` gives, by its number."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


class Sampled(NamedTuple):
    """The draws of all chains, their diagnostics, why they stopped, and the seconds that they took."""

    draws: Draws
    diagnostics: Diagnostics
    ending: Ending
    seconds: float


class Bookmark(NamedTuple):
    """All that a chain needs to go on: its state, its generator's, and its number of draws."""

    state: Any
    generator: Mapping[str, Any]
    length: int


Snapshot = dict[int, tuple[Bookmark, list[Draws]]]
"""For each chain that has begun, its bookmark and its draws, in parts."""


def run_chains(
    comm: MPI.Comm,
    model: Model,
    create: Callable[[int], Sampler],
    quota: Quota,
    assess: Callable[[Draws, bool], Diagnostics],
    progress: Progress,
    kept: Snapshot,
    pause: Callable[[bool], None] = lambda finished: None,
    helped: Callable[[Callable[[], Snapshot]], Snapshot | None] = operator.call,
) -> Sampled | None:
    """Run chain k, which `create(k)` makes, on rank k modulo the number of ranks.

    The ranks meet twice a second, to send rank 0 their draws and to learn of each other's failures.
    When to stop is decided only at set numbers of draws, so the clock has no say in the result. A
    resumed run goes through the same decisions again, and so stops where an unbroken one would.

    Args:
        comm: The ranks that make this call together.
        model: This rank's model.
        create: Makes a chain from its number.
        quota: How long to sample.
        assess: Gives the draws' diagnostics: of a cheap selection if its second argument is True.
        progress: Where to report the number of draws.
        kept: On rank 0, what to go on from, if anything. It is brought up to date at each meeting.
        pause: Called after each meeting, with whether sampling is over.
        helped: Runs the task that advances this rank's chains. A rank that has none may help in it.

    Returns:
        The draws on rank 0, and None elsewhere.
    """
    own = range(comm.rank, quota.chains, comm.size)
    samplers = parallel.on_all(comm, lambda: {k: create(k) for k in own})
    counts = dict.fromkeys(own, 0)
    for k, mark in parallel.broadcast(comm, {k: mark for k, (mark, _) in kept.items()}).items():
        if k in own:
            samplers[k].state, samplers[k].rng.bit_generator.state, counts[k] = mark
    goal, seconds, note = quota.goal(_LEAST_WASTE * quota.ess / quota.chains), 0.0, ""
    expected: int | None = goal
    sampled: Sampled | None = None

    def advance() -> Snapshot:
        """Advance whichever chain is shortest, until all have reached the goal or it is time to meet."""
        deadline, new = time.monotonic() + _SECONDS_BETWEEN_MEETINGS, defaultdict(list)
        while min(counts.values(), default=goal) < goal and time.monotonic() < deadline:
            k = min(counts, key=counts.__getitem__)
            draws = samplers[k].judge(model.predict(samplers[k].propose()))
            new[k].append(draws)
            counts[k] += len(draws.accepted)
        return {
            k: (Bookmark(samplers[k].state, samplers[k].rng.bit_generator.state, counts[k]), parts)
            for k, parts in new.items()
        }

    def review() -> int | None:
        """On rank 0, the draws in each chain that the run is expected to need; or None to stop."""
        nonlocal sampled, note
        draws = _first(kept, goal)
        diagnostics = assess(draws, True)
        if quota.ending(diagnostics, goal):
            diagnostics = assess(draws, False)  # a run ends only on the full diagnostics
        if ending := quota.ending(diagnostics, goal):
            sampled = Sampled(draws, diagnostics, ending, seconds)
            return None
        note = f"ESS {diagnostics.ess:.0f}, R-hat {diagnostics.r_hat:.3f}"
        return quota.goal(goal * diagnostics.shortfall(quota.enough))

    while expected:
        began = time.monotonic()
        for sent in parallel.gather(comm, parallel.on_all(comm, lambda: helped(advance) or {})):
            for k, (mark, parts) in sent.items():
                kept[k] = mark, [*(kept[k][1] if k in kept else []), _joined(parts)]
        done = comm.allreduce(sum(min(count, goal) for count in counts.values()))
        progress.update("Sampling", done, expected * quota.chains, note)
        seconds += time.monotonic() - began
        if done == goal * quota.chains:
            expected = parallel.from_root(comm, review)
            goal = min(quota.goal(goal * _MOST_GROWTH), expected or goal)
        pause(not expected)
    return sampled


def _joined(parts: Iterable[Draws]) -> Draws:
    return Draws(*map(np.concatenate, zip(*parts, strict=True)))


def _first(kept: Snapshot, count: int) -> Draws:
    """Each chain's first draws, with the axes (chain, draw, ...)."""
    for _, parts in kept.values():
        parts[:] = [_joined(parts)]
    columns = zip(*(kept[k][1][0] for k in sorted(kept)), strict=True)
    return Draws(*(np.stack([chain[:count] for chain in column]) for column in columns))
