"""Neware's export from BTSDA, as text or as a workbook, in English or Chinese.

"Time" starts again at each step, and "Total Time" runs on; both are usually h:mm:ss. A workbook has the
log in sheets named record or Detail. A *layered* export mixes three kinds of row, each with headings of
its own: a cycle's begins in the first column, a step's in the second, and a record's in the third.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

from pnfem.readers.logs.format import Format
from pnfem.readers.tables.finding import find_tables
from pnfem.readers.tables.sheet import Sheet
from pnfem.readers.tables.table import Table

_RECORD = (
    "datapoint, record id, record index, record number, record serial number, 数据序号, 记录序号"
)
_CURRENT = "current, cur, 电流"
_LAYERS = re.compile(r"(?im)^([,;\t])\"?(?:step|工步).*\n\1\1(?=\"?\w)")
_STATE = re.compile(r"(?i)\b(?:[a-z]+[ _]?)?d?chg\b|\brest\b|\w*[充放]电|搁置|静置")


class Neware(Format):
    """An export of the records, alone or in layers."""

    name = "Neware"
    known_by = (_RECORD, _CURRENT)
    headings: ClassVar[Mapping[str, str]] = {
        "time": "total time, cumulative time, 总时间",
        "date": "绝对时间",
        "step time": "step time, relative time, record time, time, 相对时间, 时间",
        "current": _CURRENT,
        "voltage": "voltage, vol, 电压",
        "step": "step index, step id, step number, steps, 工步号, 工步序号",
        "state": "step type, step name, status, state, 工步类型, 状态",
        "charge": "capacity, cap, 容量",
        "charge in": "chg cap, capacitance chg, 充电容量",
        "charge out": "dchg cap, capacitance dchg, 放电容量",
    }
    sheets = r"record(_?\d+)?|detail_[\d_]+"
    ends_logged = True

    def tables(self) -> list[Table]:
        layers = _LAYERS.search(self.sheet.head)
        return list(find_tables(_records(self.sheet, layers[1]) if layers else self.sheet))


def _records(sheet: Sheet, delimiter: str) -> Sheet:
    """A layered export's records, with their step's number and state in the two empty cells.

    The other lines are left blank, so that each record keeps its line's number.
    """
    indent = 2 * delimiter
    lines = str(sheet.text, "utf-8").split("\n")
    front, headed = ["step id", "step type"], False
    for at, line in enumerate(lines):
        lines[at] = ""
        if line.startswith(indent) and line.strip(delimiter):
            lines[at], headed = delimiter.join([*front, line[2:]]), True
        elif headed and line.strip(delimiter):
            # A step's line, or that of a cycle, which its first step may share.
            front = [str(at), *(_STATE.findall(line)[-1:] or ["unknown"])]
    return replace(sheet, text="\n".join(lines).encode(), delimiter=delimiter)
