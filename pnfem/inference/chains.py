"""Run chains on all ranks, gather them on rank 0, and stop when they have converged."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.diagnostics import Diagnostics
from pnfem.inference.sampler import Draws
from pnfem.inference.target import Model
from pnfem.runtime import parallel
from pnfem.runtime.progress import Progress

_SECONDS_BETWEEN_MEETINGS = 0.5
_LEAST_DRAWS = 256
_LEAST_ESS = 400


class Sampler(Protocol):
    """A chain, which knows nothing of the model or of the processes."""

    state: Any
    rng: np.random.Generator

    def propose(self) -> NDArray:
        """A batch of coefficients, in rows."""

    def judge(self, predictions: NDArray) -> Draws | None:
        """The draws that the batch's predictions lead to, or None in warm-up."""


@dataclass(frozen=True, kw_only=True)
class Plan:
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

    def first_goal(self) -> int:
        """The draws in each chain at which the diagnostics are first worth computing."""
        return self.draws or max(math.ceil(self.ess / self.chains), _LEAST_DRAWS)


def generator(seed: int, *key: int) -> np.random.Generator:
    """One of the independent streams that `SeedSequence(seed).spawn` gives, by its number."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


class Sampled(NamedTuple):
    """The draws of all chains, their diagnostics, and the seconds spent in drawing them."""

    draws: Draws
    diagnostics: Diagnostics
    seconds: float


class Bookmark(NamedTuple):
    """All that a chain needs to go on: its state, its generator's, and its number of draws."""

    state: Any
    generator: dict[str, Any]
    draws: int


Snapshot = dict[int, tuple[Bookmark, Draws | None]]
"""For each chain, its bookmark and its draws."""


class _Track:
    """A chain with the draws that it has made and not yet sent to rank 0."""

    def __init__(self, sampler: Sampler, bookmark: Bookmark | None) -> None:
        self.sampler, self.count = sampler, 0
        if bookmark is not None:
            sampler.state, sampler.rng.bit_generator.state, self.count = bookmark
        self.unsent: list[Draws] = []

    def advance(self, model: Model) -> None:
        draws = self.sampler.judge(model.predict(self.sampler.propose()))
        if draws is not None:
            self.unsent.append(draws)
            self.count += len(draws.accepted)

    def bookmark(self) -> Bookmark:
        return Bookmark(self.sampler.state, dict(self.sampler.rng.bit_generator.state), self.count)

    def send(self) -> list[Draws]:
        unsent, self.unsent = self.unsent, []
        return unsent


def run_chains(
    comm: MPI.Comm,
    model: Model,
    create: Callable[[int], Sampler],
    plan: Plan,
    assess: Callable[[Draws, bool], Diagnostics],
    progress: Progress,
    earlier: Snapshot | None = None,
    pause: Callable[[Callable[[], Snapshot], bool], None] = lambda *_: None,
) -> Sampled | None:
    """Run chain k, which `create(k)` makes, on rank k modulo the number of ranks.

    The ranks meet twice a second, to count draws and to learn of each other's failures. When to
    stop is decided only at set numbers of draws, so the clock has no say in the result. A resumed
    run goes through the same decisions again, and so stops where an unbroken one would.

    Args:
        assess: Gives the draws' diagnostics: of a cheap selection if its second argument is True.
        earlier: On rank 0, a snapshot to go on from. It is emptied.
        pause: Called after each meeting with a function that gathers a snapshot, and with whether
            sampling is over.

    Returns:
        The draws on rank 0, and None elsewhere.
    """
    store, bookmarks = _Store(plan.chains), {}
    while earlier:
        k, (bookmarks[k], draws) = earlier.popitem()
        store.extend({k: [draws] if draws else []})
    dealt = [
        {k: bookmarks.get(k) for k in range(r, plan.chains, comm.size)}
        for r in range(comm.size * (comm.rank == 0))
    ]
    mine = comm.scatter(dealt or None)
    tracks = parallel.on_all(comm, lambda: {k: _Track(create(k), at) for k, at in mine.items()})
    diagnostics = None

    def work() -> None:
        deadline = time.monotonic() + _SECONDS_BETWEEN_MEETINGS
        while tracks and time.monotonic() < deadline:
            last = min(tracks.values(), key=lambda track: track.count)
            if last.count >= goal:
                return
            last.advance(model)

    def next_goal() -> int:
        nonlocal diagnostics
        diagnostics = assess(store.first(goal), True)
        if goal == plan.cap or diagnostics.shortfall(plan.enough) == 1:
            diagnostics = assess(store.first(goal), False)
        return min(math.ceil(goal * min(diagnostics.shortfall(plan.enough), 1.5)), plan.cap)

    def snapshot() -> Snapshot:
        parts = comm.gather({k: track.bookmark() for k, track in tracks.items()}) or []
        return {k: (at, store.chain(k)) for part in parts for k, at in part.items()}

    goal, reached, seconds = plan.first_goal(), 0, 0.0
    while reached < goal:
        began = time.monotonic()
        parallel.on_all(comm, work)
        done = comm.allreduce(sum(min(track.count, goal) for track in tracks.values()))
        note = f"ESS {diagnostics.ess:.0f}, R-hat {diagnostics.r_hat:.3f}" if diagnostics else ""
        progress.update("Sampling", done, goal * plan.chains, note)
        for sent in comm.gather({k: track.send() for k, track in tracks.items()}) or ():
            store.extend(sent)
        seconds += time.monotonic() - began
        if done == goal * plan.chains:
            reached, goal = goal, parallel.from_root(comm, next_goal)
        pause(snapshot, reached == goal)
    return None if diagnostics is None else Sampled(store.first(goal), diagnostics, seconds)


class _Store:
    """The draws of all chains on rank 0, in arrays that grow in place."""

    def __init__(self, chains: int) -> None:
        self._counts = [0] * chains
        self._columns: list[NDArray] = []

    def extend(self, sent: dict[int, list[Draws]]) -> None:
        for chain, batches in sent.items():
            for batch in batches:
                start = self._counts[chain]
                self._counts[chain] = end = start + len(batch.accepted)
                if not self._columns:
                    shape = (0, len(self._counts))
                    self._columns = [np.empty(shape + v.shape[1:], v.dtype) for v in batch]
                for column, values in zip(self._columns, batch, strict=True):
                    if end > len(column):  # the draw is the first axis, so that this copies nothing
                        column.resize((end + end // 8, *column.shape[1:]), refcheck=False)
                    column[start:end, chain] = values

    def chain(self, k: int) -> Draws | None:
        """Views of all of one chain's draws, which the next `extend` makes invalid."""
        count = self._counts[k]
        return Draws(*(column[:count, k] for column in self._columns)) if count else None

    def first(self, count: int) -> Draws:
        """Views of each chain's first draws, which the next `extend` makes invalid."""
        return Draws(*(column[:count].swapaxes(0, 1) for column in self._columns))
