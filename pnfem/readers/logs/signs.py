"""What a log's states say of its current: its sign, where it has none, and that a rest has none."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.problem.findings import Findings
from pnfem.readers.logs.rows import Rows
from pnfem.readers.tables import cells

# In this order, since the word for a discharge often holds that for a charge.
_STATES = {
    -1.0: re.compile(
        r"^d($|_)|^c[cvpr]d$|dis-?ch|dch|dsch|dsg|d[eé]charg|entlad|descarg|放电|放電"
    ),
    1.0: re.compile(r"^c($|_)|^c[cvp]c$|charg|chg|chr(?!ono)|^cha?$|lad(en|ung)|carga|充电|充電"),
    0.0: re.compile(r"^r$|rest|pau|ocv|open|idle|wait|relax|repos|搁置|静置"),
}
_MOST_STATES = 100
_TRACE = 0.01  # of the largest current, or of a neighbour's charge; less may be an offset or noise


def read_states(texts: NDArray, rest_code: int | None = None) -> NDArray | None:
    """For each cell of a column of states, 1 for a charge, -1 for a discharge and 0 for a rest.

    An empty cell continues the state above it. Any other word is NaN, and if all are, it is None.
    Of states that are numbers, only the `rest_code` is known.
    """
    starts = np.flatnonzero(np.append(True, texts[1:] != texts[:-1]) & (texts != b""))
    words, word_of_run = np.unique(texts[starts], return_inverse=True)
    if not 0 < len(words) <= _MOST_STATES:
        return None
    meanings = np.full(len(words), np.nan)
    for k, word in enumerate(words.tolist()):
        text = word.decode(errors="replace").lower()
        meanings[k] = next((sign for sign, form in _STATES.items() if form.search(text)), np.nan)
        if rest_code is not None and cells.number(text, "," if "," in text else ".") == rest_code:
            meanings[k] = 0.0
    if np.isnan(meanings).all():
        return None
    states = np.full(len(texts), np.nan)
    states[starts[0] :] = np.repeat(meanings[word_of_run], np.diff(starts, append=len(texts)))
    return states


def without_offsets(rows: Rows) -> Rows:
    """Make the current 0 in rests, where it is only the meter's offset. Over a long one, that adds up."""
    if rows.state is None:
        return rows
    size = np.abs(rows.current)
    offset = (rows.state == 0) & (size <= _TRACE * size.max())
    return replace(rows, current=np.where(offset, 0.0, rows.current))


def give_signs(rows: Rows, findings: Findings) -> Rows:
    """Make discharges negative, if the log has only sizes, and other columns say which they are."""
    current = rows.current
    flowing = np.abs(current) > _TRACE * np.abs(current).max()
    if (current[flowing] < 0).any() or not flowing.any():
        return rows
    state, evidence = rows.state, "the column of states"
    if state is None or not (state == -1).any():
        state, evidence = _states_by_counters(rows), "the counters"
    if state is None or not (state[flowing] == -1).any():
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


def _states_by_counters(rows: Rows) -> NDArray | None:
    """The direction of each row by the counter that rose more, if each of the two ever does.

    As a current comes on, the other direction's counter may take a trace. So a step is judged as a
    whole; and where no steps are marked, an interval counts only if it is more than a trace.
    """
    if rows.counted is None or rows.counted_back is None:
        return None
    rises = np.fmax(np.diff(rows.counted), 0) - np.fmax(np.diff(np.abs(rows.counted_back)), 0)
    changes = rows.step_changes()
    if changes.any():
        step = np.cumsum(changes)
        rises = np.bincount(step, rises)[step]
    else:
        sizes = np.pad(np.abs(rises), 1)
        rises[sizes[1:-1] < _TRACE * np.maximum(sizes[:-2], sizes[2:])] = 0.0
    moved = np.flatnonzero(rises)
    if not rises.min() < 0 < rises.max():
        return None
    # A row at which neither has risen yet begins a step, and goes with the next at which one has.
    following = np.searchsorted(moved, np.arange(len(rows)) - 1)
    return np.sign(rises[moved[np.minimum(following, len(moved) - 1)]])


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
