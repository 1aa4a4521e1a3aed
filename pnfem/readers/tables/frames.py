"""Tables that the optional package Polars holds, such as those of Parquet files."""

import contextlib
import io
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.problem.limits import MOST_POINTS
from pnfem.readers.tables.table import Table

if TYPE_CHECKING:
    import polars

PARQUET = b"PAR1"


@contextlib.contextmanager
def read_by(package: str, source: Path | str, otherwise: str) -> Iterator[None]:
    """Turn what goes wrong in an optional package into a message, which says what to do `otherwise`."""
    try:
        yield
    except ImportError:
        raise InputError(
            f'{source}: this binary file needs the package {package}; run pip install ".[instruments]" '
            f"in pnfem's folder, or {otherwise}"
        ) from None
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # whatever its parser raises; a panic in Rust is no `Exception`
        cause = str(error).partition("\n")[0] or type(error).__name__
        raise InputError(
            f"{source}: it is damaged, or of a version that {package} cannot read ({cause}); {otherwise}"
        ) from None


def check_length(rows: int, source: Path | str) -> None:
    """Refuse a table that is empty or too long."""
    if not rows:
        raise InputError(f"{source}: it has no rows; name a file with a measurement in it")
    if rows > MOST_POINTS:
        raise InputError(f"{source}: the limit is {MOST_POINTS:,} rows; thin or average them")


def read_parquet(raw: bytes, path: Path) -> Table:
    """The table of a Parquet file. A column is unpacked only when it is wanted."""
    with read_by("polars", path, "save it as CSV"):
        import polars

        return FrameTable.of(str(path), polars.scan_parquet(io.BytesIO(raw)))


@dataclass(eq=False, kw_only=True)
class FrameTable(Table):
    """A table whose columns are those of a `frame`, and may be of numbers, words or dates."""

    frame: "polars.LazyFrame"

    @classmethod
    def of(cls, source: str, frame: "polars.LazyFrame") -> Self:
        """The table of a frame, with its names for headings."""
        import polars

        # A duration becomes a number, with the unit in its heading.
        durations = polars.col(polars.Duration).dt.total_microseconds()
        frame = frame.select(
            ~polars.selectors.nested() & ~polars.selectors.duration(),
            durations.name.suffix(" [us]"),
        )
        names = frame.collect_schema().names()
        rows = frame.select(polars.len()).collect().item()
        check_length(rows, source)
        return cls(
            source=source,
            lines=np.arange(1, rows + 1),
            width=len(names),
            preamble=[(0, names)],
            frame=frame,
        )

    def column(self, index: int) -> NDArray:
        with read_by("polars", self.source, "save it as CSV"):
            series = self._series(index)
            values = series.cast(float, strict=False)
        words = series.filter(values.is_null()).drop_nulls()
        if len(words) or series.dtype.is_temporal():
            raise InputError(
                f"{self.source}: its column {series.name!r} does not hold plain numbers; save it with "
                "numbers, or name another in the case file's columns"
            )
        numbers = values.to_numpy()
        return np.where(np.abs(numbers) < 1e300, numbers, np.nan)

    def texts(self, index: int, rows: NDArray | slice = slice(None)) -> NDArray:
        with read_by("polars", self.source, "save it as CSV"):
            # Steps and states stay the same for many rows.
            lengths, values = self._series(index)[rows].rle().struct.unnest()
            texts = values.cast(str).fill_null("").str.head(64)
            blocks = (texts[start : start + 100_000] for start in range(0, len(texts), 100_000))
            encoded = [np.array([text.encode() for text in block], bytes) for block in blocks]
            return np.repeat(np.concatenate(encoded), lengths.to_numpy())

    def _series(self, index: int) -> "polars.Series":
        import polars

        return self.frame.select(polars.nth(index)).collect().to_series()
