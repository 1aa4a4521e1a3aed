"""Run chains on all ranks, gather them on rank 0, and stop when they have converged."""

import functools
import math
import operator
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.diagnostics import Diagnostics
from pnfem.inference.sampler import Draws
from pnfem.inference.target import Model
from pnfem.runtime import parallel
from pnfem.runtime.progress import Progress

_SECONDS_BETWEEN_MEETINGS = 0.5
_LEAST_DRAWS = 256  # in each chain, before the diagnostics are computed
_LEAST_ESS = 400  # for a run of a fixed length to count as converged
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

    def ending(self, diagnostics: Diagnostics, draws: int) -> Ending | None:
        """Why chains of so many draws should stop, if they should."""
        if diagnostics.shortfall(self.enough) == 1:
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
    generator: dict[str, Any]
    draws: int


Snapshot = dict[int, tuple[Bookmark, Draws | None]]
"""For each chain, its bookmark and its draws."""


class _Track:
    """A chain with the draws that it has made and not yet sent to rank 0."""

    def __init__(self, sampler: Sampler, bookmark: Bookmark | None) -> None:
        self.sampler = sampler
        self.count = 0
        self.unsent: list[Draws] = []
        if bookmark is not None:
            sampler.state = bookmark.state
            sampler.rng.bit_generator.state = bookmark.generator
            self.count = bookmark.draws

    def advance(self, model: Model) -> None:
        """Propose, solve and judge one batch."""
        proposals = self.sampler.propose()
        predictions = model.predict(proposals)
        draws = self.sampler.judge(predictions)
        if draws is not None:
            self.unsent.append(draws)
            self.count += len(draws.accepted)

    def bookmark(self) -> Bookmark:
        """Where the chain is now."""
        generator_state = dict(self.sampler.rng.bit_generator.state)
        return Bookmark(self.sampler.state, generator_state, self.count)

    def send(self) -> list[Draws]:
        """Hand over the draws made since the last call."""
        unsent = self.unsent
        self.unsent = []
        return unsent


def run_chains(
    comm: MPI.Comm,
    model: Model,
    create: Callable[[int], Sampler],
    plan: Plan,
    assess: Callable[[Draws, bool], Diagnostics],
    progress: Progress,
    earlier: Snapshot | None = None,
    pause: Callable[[Callable[[], Snapshot], bool], None] | None = None,
    helped: Callable[[Callable[[], None]], None] = operator.call,
) -> Sampled | None:
    """Run chain k, which `create(k)` makes, on rank k modulo the number of ranks.

    The ranks meet twice a second, to count draws and to learn of each other's failures. When to
    stop is decided only at set numbers of draws, so the clock has no say in the result. A resumed
    run goes through the same decisions again, and so stops where an unbroken one would.

    Args:
        comm: The ranks that make this call together.
        model: This rank's model.
        create: Makes a chain from its number.
        plan: How long to sample.
        assess: Gives the draws' diagnostics: of a cheap selection if its second argument is True.
        progress: Where to report the number of draws.
        earlier: On rank 0, a snapshot to go on from. It is emptied.
        pause: Called after each meeting with a function that gathers a snapshot, and with whether
            sampling is over.
        helped: Runs the task that advances this rank's chains. A rank that has none may help in it.

    Returns:
        The draws on rank 0, and None elsewhere.
    """
    store = _Store(plan.chains, expected=plan.first_goal())
    bookmarks = _restore(earlier or {}, store)
    tracks = _deal_chains(comm, create, plan.chains, bookmarks)
    diagnostics: Diagnostics | None = None
    ending: Ending | None = None
    expected = plan.first_goal()  # the draws in each chain at the end, as far as can be told

    def next_goal() -> int:
        """On rank 0, the draws in each chain to go on to; the present goal if it is time to stop."""
        nonlocal diagnostics, ending, expected
        draws = store.first(goal)
        diagnostics = assess(draws, True)
        if plan.ending(diagnostics, goal):
            diagnostics = assess(draws, False)  # a run ends only on the full diagnostics
            ending = plan.ending(diagnostics, goal)
        if ending:
            return goal
        expected = min(math.ceil(goal * diagnostics.shortfall(plan.enough)), plan.cap)
        return min(math.ceil(goal * _MOST_GROWTH), expected)

    def snapshot() -> Snapshot:
        """On rank 0, every chain's bookmark and draws. All ranks must call it."""
        own = {k: track.bookmark() for k, track in tracks.items()}
        gathered: Snapshot = {}
        for part in parallel.gather(comm, own):
            for k, bookmark in part.items():
                gathered[k] = (bookmark, store.chain(k))
        return gathered

    goal = plan.first_goal()
    seconds = 0.0
    finished = False
    while not finished:
        began = time.monotonic()
        advance = functools.partial(_advance_until_meeting, tracks, model, goal)
        parallel.on_all(comm, functools.partial(helped, advance))
        done_here = sum(min(track.count, goal) for track in tracks.values())
        done = comm.allreduce(done_here)
        note = f"ESS {diagnostics.ess:.0f}, R-hat {diagnostics.r_hat:.3f}" if diagnostics else ""
        progress.update("Sampling", done, expected * plan.chains, note)
        unsent = {k: track.send() for k, track in tracks.items()}
        for sent in parallel.gather(comm, unsent):
            store.extend(sent)
        seconds += time.monotonic() - began

        if done == goal * plan.chains:
            reached = goal
            goal = parallel.from_root(comm, next_goal)
            finished = goal == reached
        if pause is not None:
            pause(snapshot, finished)

    if diagnostics is None or ending is None:  # only rank 0 has them
        return None
    return Sampled(store.first(goal), diagnostics, ending, seconds)


def _restore(earlier: Snapshot, store: "_Store") -> dict[int, Bookmark]:
    """Move a snapshot's draws into the store, freeing each chain's in turn; return its bookmarks."""
    bookmarks = {}
    while earlier:
        k, (bookmark, draws) = earlier.popitem()
        bookmarks[k] = bookmark
        if draws is not None:
            store.extend({k: [draws]})
    return bookmarks


def _deal_chains(
    comm: MPI.Comm, create: Callable[[int], Sampler], chains: int, bookmarks: dict[int, Bookmark]
) -> dict[int, _Track]:
    """This rank's chains by their numbers, each resumed from rank 0's bookmark if there is one."""
    shares = None
    if comm.rank == 0:
        shares = [
            {k: bookmarks.get(k) for k in range(rank, chains, comm.size)}
            for rank in range(comm.size)
        ]
    share = parallel.scatter(comm, shares)

    def start() -> dict[int, _Track]:
        return {k: _Track(create(k), bookmark) for k, bookmark in share.items()}

    return parallel.on_all(comm, start)


def _advance_until_meeting(tracks: dict[int, _Track], model: Model, goal: int) -> None:
    """Advance whichever chain is shortest, until all have `goal` draws or it is time to meet."""
    deadline = time.monotonic() + _SECONDS_BETWEEN_MEETINGS
    while tracks and time.monotonic() < deadline:
        shortest = min(tracks.values(), key=operator.attrgetter("count"))
        if shortest.count >= goal:
            return
        shortest.advance(model)


class _Store:
    """The draws of all chains on rank 0, in an array for each field of `Draws`.

    An array that is full is replaced by a longer copy, so a view that was handed out stays valid.
    The old array is freed at once unless such a view is still held, so memory doubles only for the
    moment of the copy. The axes are (draw, chain, ...): the room to spare is then all at the end,
    where the operating system need not back it with memory until it is written.

    Args:
        chains: How many there are.
        expected: The draws that each is likely to reach. It only guides how the arrays grow.
    """

    def __init__(self, chains: int, expected: int) -> None:
        self._expected = expected
        self._counts = [0] * chains
        self._columns: list[NDArray] = []

    def extend(self, sent: dict[int, list[Draws]]) -> None:
        """Add each chain's new batches to its draws."""
        for k, batches in sent.items():
            for batch in batches:
                self._append(k, batch)

    def _append(self, k: int, batch: Draws) -> None:
        if not self._columns:  # the first batch gives the shapes and the types
            for values in batch:
                shape = (0, len(self._counts), *values.shape[1:])
                self._columns.append(np.empty(shape, values.dtype))
        start = self._counts[k]
        end = start + len(batch.accepted)
        if end > len(self._columns[0]):
            self._grow(end)
        for column, values in zip(self._columns, batch, strict=True):
            column[start:end, k] = values
        self._counts[k] = end

    def _grow(self, needed: int) -> None:
        """Make room for at least this many draws in each chain.

        The capacity doubles its way up to a little over the expected length. So the last copy of a
        run of known length is of half its draws, and takes hardly more memory than its end will.
        """
        capacity = math.ceil(1.125 * max(needed, self._expected))
        while capacity >= 2 * needed:
            capacity //= 2
        used = max(self._counts)
        for i, column in enumerate(self._columns):
            longer = np.empty((capacity, *column.shape[1:]), column.dtype)
            longer[:used] = column[:used]
            self._columns[i] = longer

    def chain(self, k: int) -> Draws | None:
        """Views of all of one chain's draws, or None if it has none."""
        count = self._counts[k]
        if count == 0:
            return None
        return Draws(*(column[:count, k] for column in self._columns))

    def first(self, count: int) -> Draws:
        """Views of each chain's first draws, with the axes (chain, draw, ...)."""
        return Draws(*(column[:count].swapaxes(0, 1) for column in self._columns))
