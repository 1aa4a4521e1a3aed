"""The formats of instruments' files. To add one, subclass `Format` in a file here, and list it below."""

from pnfem.readers.logs.format import Format
from pnfem.readers.logs.instruments.arbin import Arbin
from pnfem.readers.logs.instruments.chi import CHInstruments
from pnfem.readers.logs.instruments.corrtest import CorrTest
from pnfem.readers.logs.instruments.eclab import ECLab
from pnfem.readers.logs.instruments.gamry import Gamry
from pnfem.readers.logs.instruments.ivium import Ivium
from pnfem.readers.logs.instruments.maccor import Maccor
from pnfem.readers.logs.instruments.neware import Neware
from pnfem.readers.logs.instruments.nova import Nova
from pnfem.readers.logs.instruments.palmsens import PalmSens
from pnfem.readers.tables.sheet import Sheet

# Those with a signature come before those that are known only by their headings.
_FORMATS = (
    *(Gamry(), CorrTest(), CHInstruments(), PalmSens(), ECLab(), Ivium()),
    *(Nova(), Maccor(), Neware(), Arbin(), Format()),
)


def format_of(sheet: Sheet) -> Format:
    """The first format that recognises a sheet. The last is any table."""
    return next(form for form in _FORMATS if form.recognises(sheet))
