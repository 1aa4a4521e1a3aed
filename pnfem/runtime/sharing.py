"""How code that knows nothing of MPI offers work to other ranks."""

from collections.abc import Callable, Iterable
from typing import Any

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""The built-in `map`, or one that deals its items out among ranks, and so must pickle its arguments."""
