"""Read what a case file's [voltage] names: a column of the current's log, or a log of its own."""

from pathlib import Path

from pnfem.errors import InputError
from pnfem.observations.relaxation.data import Voltage
from pnfem.problem.findings import Findings
from pnfem.readers import schema
from pnfem.readers.logs.log import Log, read_voltage_log
from pnfem.readers.time_column import Zero


def with_voltage_keys(
    path: Path, current: schema.CurrentSection, voltage: schema.VoltageSection
) -> schema.CurrentSection:
    """[current], with what [voltage] says of the column that it takes from the same log."""
    merged = {}
    for key in ("units", "columns"):
        own, other = getattr(current, key), getattr(voltage, key)
        if any(own.get(name, value) != value for name, value in other.items()):
            raise InputError(
                f"{path}: the {key} of [current] and [voltage] differ; keep the right one"
            )
        merged[key] = own | other
    if merged["columns"].get("voltage") is False:
        raise InputError(
            f"{path}: [voltage] needs the column that [current] leaves unread; remove voltage = false, "
            "or give [voltage] a file"
        )
    return current.model_copy(update=merged)


def read_voltage(
    path: Path, file: schema.CaseFile, log: Log | None, zero: Zero, findings: Findings
) -> Voltage:
    """The voltage of the case file at `path`, whose current has this log, if it has one."""
    section = file.voltage
    assert section is not None
    if section.file is not None:
        rows = read_voltage_log(path.parent, section, zero, findings)
    elif log is not None:
        rows = log.voltage
    else:
        raise InputError(
            f"{path}: [voltage] takes its column from the current's log, and [current] names none; "
            'add [voltage] file = "voltage.csv"'
        )
    if rows is None:
        raise InputError(
            f"{path}: [voltage] finds only empty cells in its column; name another with columns = "
            '{ voltage = "..." }'
        )
    # If the instrument's current runs the other way, its leads are swapped, and so is its voltage.
    sign = section.sign or (file.current.sign if section.file is None else 1)
    with schema.in_table(path, "voltage"):
        return Voltage(rows[0] + section.time_offset, sign * rows[1], skip=section.skip)
