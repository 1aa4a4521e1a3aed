"""The formats of instruments' files. To add one, subclass `Format` in a file here, and list it below."""

from pathlib import Path

from pnfem.readers.logs.format import Format
from pnfem.readers.logs.instruments import eclab_binary, neware_binary
from pnfem.readers.logs.instruments.arbin import Arbin
from pnfem.readers.logs.instruments.chi import CHInstruments
from pnfem.readers.logs.instruments.corrtest import CorrTest
from pnfem.readers.logs.instruments.eclab import ECLab
from pnfem.readers.logs.instruments.gamry import Gamry
from pnfem.readers.logs.instruments.ivium import Ivium
from pnfem.readers.logs.instruments.maccor import Maccor
from pnfem.readers.logs.instruments.neware import Neware
from pnfem.readers.logs.instruments.nova import Nova
from pnfem.readers.logs.instruments.novonix import Novonix
from pnfem.readers.logs.instruments.palmsens import PalmSens
from pnfem.readers.logs.instruments.squidstat import Squidstat
from pnfem.readers.logs.instruments.versastudio import VersaStudio
from pnfem.readers.tables.frames import PARQUET, read_parquet
from pnfem.readers.tables.sheet import Sheet
from pnfem.readers.tables.table import Table

# Those with a signature come before those that are known only by their headings.
_FORMATS: list[type[Format]] = [
    *(Gamry, CorrTest, CHInstruments, PalmSens, Novonix, VersaStudio, ECLab, Ivium),
    *(Nova, Maccor, Neware, Arbin, Squidstat),
]


class _Parquet(Format):
    name = "Parquet"


def format_of(sheet: Sheet) -> type[Format]:
    """The first format that recognises a sheet, or else that of any table."""
    return next((form for form in _FORMATS if form.recognises(sheet)), Format)


def read_binary(raw: bytes, path: Path) -> tuple[Format, Table] | None:
    """The format and the table of a file, if it is a binary log."""
    if raw.startswith(PARQUET):
        return _Parquet(Sheet(str(path), b"")), read_parquet(raw, path)
    return eclab_binary.read(raw, path) or neware_binary.read(raw, path)
