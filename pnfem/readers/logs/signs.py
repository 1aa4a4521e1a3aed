"""The sign of a current that a cycler logs without one."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.problem.findings import Findings
from pnfem.readers.logs.rows import Rows

# In this order, since the word for a discharge often holds that for a charge.
_STATES = {
    -1.0: re.compile(
        r"^d($|_)|^c[cvpr]d$|dis-?ch|dch|dsch|dsg|d[eé]charg|entlad|descarg|放电|放電"
    ),
    1.0: re.compile(r"^c($|_)|^c[cvp]c$|charg|ch[gr]|^cha?$|lad(en|ung)|carga|充电|充電"),
    0.0: re.compile(r"^r$|rest|pau|ocv|open|idle|wait|relax|repos|搁置|静置"),
}
_MOST_STATES = 100


def read_states(texts: NDArray) -> NDArray | None:
    """For each cell of a column of states, 1 for a charge, -1 for a discharge and 0 for a rest.

    An empty cell continues the state above it. Any other word is NaN, and if all are, it is None.
    """
    starts = np.flatnonzero(np.append(True, texts[1:] != texts[:-1]) & (texts != b""))
    words, word_of_run = np.unique(texts[starts], return_inverse=True)
    if not 0 < len(words) <= _MOST_STATES:
        return None
    meanings = np.full(len(words), np.nan)
    for k, word in enumerate(words.tolist()):
        text = word.decode(errors="replace").lower()
        meanings[k] = next((sign for sign, form in _STATES.items() if form.search(text)), np.nan)
    if np.isnan(meanings).all():
        return None
    states = np.full(len(texts), np.nan)
    states[starts[0] :] = np.repeat(meanings[word_of_run], np.diff(starts, append=len(texts)))
    return states


def give_signs(rows: Rows, findings: Findings) -> Rows:
    """Make discharges negative, if the log has only sizes, and other columns say which they are."""
    current = rows.current
    flowing = np.abs(current) > 0.01 * np.abs(current).max()
    if (current[flowing] < 0).any() or not flowing.any():
        return rows
    state, evidence = rows.state, "the column of states"
    if state is None and rows.counted is not None and rows.counted_back is not None:
        state, evidence = _states_by_counters(rows.counted, rows.counted_back), "the counters"
    if state is None or not (state == -1).any():
        _warn_if_the_voltage_reverses(rows, flowing, findings)
        return rows

    # A row that only marks the end of a step, or of the test, has the current of the one before.
    unknown = np.isnan(state)
    signs = state[np.maximum.accumulate(np.where(unknown, 0, np.arange(len(state))))]
    charges = np.abs(current * np.gradient(rows.time))
    if charges[unknown].sum() > 0.002 * charges.sum() or np.isnan(signs[flowing]).any():
        raise InputError(
            f"{rows.place(np.argmax(unknown & flowing))}: the current has no sign, and this row's "
            "state is none of charge, discharge and rest; export the current with its sign"
        )
    findings.sources.append(f"The current has no sign; discharges, by {evidence}, are negative")
    return replace(rows, current=np.where(signs == -1, -current, current))


def _states_by_counters(charged: NDArray, discharged: NDArray) -> NDArray | None:
    """The direction of each row by the counter that rose last, if each of the two ever does."""
    rises = np.sign(np.fmax(np.diff(charged), 0) - np.fmax(np.diff(np.abs(discharged)), 0))
    moved = np.flatnonzero(rises)
    if len(set(rises[moved])) < 2:
        return None
    # A row at which neither has risen yet begins a step, and goes with the next at which one has.
    following = np.searchsorted(moved, np.arange(len(charged)) - 1)
    return rises[moved[np.minimum(following, len(moved) - 1)]]


def _warn_if_the_voltage_reverses(rows: Rows, flowing: NDArray, findings: Findings) -> None:
    """In a symmetric cell, the voltage has the sign of the current."""
    if rows.voltage is None:
        return
    voltage = np.nan_to_num(rows.voltage[flowing])
    large = 0.3 * np.abs(voltage).max()
    if min(np.mean(voltage > large), np.mean(voltage < -large)) > 0.1:
        findings.notes.append(
            f"{rows.parts[0].source}: the current is never negative, yet the voltage reverses while "
            "it flows. If it was logged without its sign, name the column that tells charge from "
            'discharge, with columns = { state = "..." }.'
        )
