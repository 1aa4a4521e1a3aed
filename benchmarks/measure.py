"""Timings that can be compared on a machine whose speed drifts."""

import contextlib
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

# Taken before MPI starts in this process, and adds variables that would confuse another mpirun.
_ENVIRONMENT = dict(os.environ)
# A child's peak memory would include its parent's at the fork, so each rank reports its own.
_MAIN = f"""
import atexit, os, sys
sys.path.append({str(Path(__file__).parent)!r})
sys.modules.update(numba=None, llvmlite=None)  # the first release cannot run beside them
from memory import peak_megabytes
from pnfem.cli import main

atexit.register(lambda: os.write(2, f"peak {{peak_megabytes()}}\\n".encode()))
main()
"""


def seconds(task: Callable[[], object], duration: float = 0.05) -> float:
    """The mean time of a task that is repeated for `duration` seconds."""
    start, count = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - start) < duration:
        task()
        count += 1
    return elapsed / count


def in_turn(*tasks: Callable[[], object], rounds: int = 25) -> np.ndarray:
    """The seconds of each task in each round, as rows. Divide two rows, then take the median."""
    for task in tasks:
        task()
    return np.array([[seconds(task) for task in tasks] for _ in range(rounds)]).T


def python(
    *arguments: object, ranks: int = 1, cwd: Path | None = None
) -> subprocess.CompletedProcess[str]:
    """Run Python in processes of its own."""
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    done = subprocess.run(
        [*launcher, sys.executable, *map(str, arguments)],
        env=_ENVIRONMENT,
        cwd=cwd,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    if done.returncode not in (0, 3):
        raise RuntimeError(done.stderr)
    return done


def command(*arguments: object, ranks: int = 1, source: Path | None = None) -> dict[str, Any]:
    """Run a pnfem command; its summary, with the "wall" seconds and the "megabytes" of any rank.

    With a `source`, the pnfem in that folder is run, and not the one that is installed.
    """
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        done = python("-c", _MAIN, *arguments, "--out", out, "--quiet", ranks=ranks, cwd=source)
        wall = time.perf_counter() - start
        summary = json.loads(Path(out, "summary.json").read_text())
    peaks = [float(line[5:]) for line in done.stderr.splitlines() if line.startswith("peak ")]
    return summary | {"wall": wall, "megabytes": max(peaks)}


@contextlib.contextmanager
def source_at(commit: str) -> Iterator[Path]:
    """A folder that holds the package as it was at a commit of this repository."""
    root = Path(__file__).resolve().parents[1]
    archive = subprocess.check_output(["git", "archive", commit, "pnfem"], cwd=root)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        yield Path(folder)


def show(figure: str, value: str) -> None:
    """Print a row of the table."""
    print(f"| {figure} | {value} |", flush=True)


def ratio(first: np.ndarray, second: np.ndarray) -> str:
    """The median of the ratios of timings that were made in turn."""
    low, median, high = np.quantile(first / second, [0.25, 0.5, 0.75])
    return f"{median:.2f} (quartiles {low:.2f} to {high:.2f})"
