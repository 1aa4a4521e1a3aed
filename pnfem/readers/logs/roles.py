"""The columns of a log besides its time, current and voltage, by their usual headings."""

from pnfem.readers import units
from pnfem.readers.headings import DATE, Role

_CHARGES = (units.CHARGE, units.CHARGE_DENSITY)

TOTAL_TIME = Role(
    "time",
    (units.TIME,),
    "total time, totaltime, test time, testtime, cumulative time, elapsed time, run time, prog time, "
    "elapsed",
)
STEP_TIME = Role("step time", (units.TIME,), "step time, steptime, t-step", optional=True)
STEP = Role(
    "step",
    (units.NUMBER,),
    "step count, step index, step number, step id, step no, step",
    optional=True,
)
STATE = Role(
    "state", (units.NUMBER,), "state, status, step type, step name, mode, command", optional=True
)
CHARGE = Role(
    "charge",
    _CHARGES,
    "net charge, net capacity, charge passed, charge, q, capacity, cap, ah, cumulative charge, "
    "cumulative capacity, step capacity",
    optional=True,
)
CHARGE_IN = Role(
    "charge in",
    _CHARGES,
    "charge capacity, charging capacity, chg capacity, q charge",
    optional=True,
)
CHARGE_OUT = Role(
    "charge out",
    _CHARGES,
    "discharge capacity, discharging capacity, dchg capacity, q discharge",
    optional=True,
)
SECOND_CLOCK = Role("second_clock", (units.TIME,), f"unix time, {DATE.names}", optional=True)
SET_CURRENT = Role(
    "set current",
    (units.CURRENT, units.CURRENT_DENSITY),
    "set current, current setpoint, applied current, current applied",
    optional=True,
)
# The potentials of the two electrodes, each against a third.
WORKING = Role("working", (units.VOLTAGE,), "ewe, <ewe>, working electrode", optional=True)
COUNTER = Role("counter", (units.VOLTAGE,), "ece, <ece>, counter electrode", optional=True)
