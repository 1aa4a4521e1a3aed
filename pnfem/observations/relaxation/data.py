"""A cell's voltage as a function of time."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import NDArray

from pnfem import rules
from pnfem.errors import InputError


@dataclass(frozen=True, eq=False)
class Voltage:
    """The voltage of the electrode at position 0 against the other: positive under a positive current.

    Give the whole log. Only the rests are fitted, and those are found from the current.

    Attributes:
        time: The time of each row, on the current's clock [s]. The rows are kept sorted by it.
        voltage: The voltage in each [V]. A row with NaN is dropped.
        skip: What is left out after each interruption of the current, while the electrodes' surfaces
            settle [s]. By default it is 1% of the pulse, and at least 5 s.

    Examples:
        >>> voltage = pnfem.Voltage([900.0, 960.0, 1020.0], [0.031, 0.012, 0.009], skip=10.0)
    """

    time: NDArray
    voltage: NDArray
    _: KW_ONLY
    skip: float | None = None

    def __post_init__(self) -> None:
        time, voltage = rules.array("time", self.time), rules.array("voltage", self.voltage)
        if time.ndim != 1 or time.shape != voltage.shape:
            raise InputError(
                f"voltage: its shape is {voltage.shape}, and that of time {time.shape}; give one "
                "value for each time"
            )
        rules.number("skip", self.skip, at_least=0, optional=True)
        whole = np.flatnonzero(np.isfinite(time) & np.isfinite(voltage))
        order = whole[np.argsort(time[whole], kind="stable")]
        object.__setattr__(self, "time", time[order])
        object.__setattr__(self, "voltage", voltage[order])

    def __len__(self) -> int:
        return len(self.time)
