"""From a study that has no data, to its plan."""

from collections.abc import Mapping, Sequence

from pnfem.errors import InputError, refuse
from pnfem.experiment.case import Case
from pnfem.experiment.choices import Choices
from pnfem.experiment.study import Study
from pnfem.experiment.study_checks import check_shared
from pnfem.planning.aim import Aim, measured_properties
from pnfem.planning.choosing import Scan, choose
from pnfem.planning.design import blanked, cells_to_plan, check_given, repeated, tables_to_plan
from pnfem.planning.guess import Guess
from pnfem.planning.outlook import Outlook, Setting, with_resistance
from pnfem.planning.outset import EARLIER
from pnfem.planning.plan import Plan
from pnfem.planning.ranking import Known, rank
from pnfem.planning.warnings import about_the_outlook
from pnfem.problem.wording import gathered
from pnfem.properties.temperature import distinct
from pnfem.results.result import Result
from pnfem.runtime.progress import Progress
from pnfem.solvers.model import Solver
from pnfem.solvers.stepping import SolveFailed

_PLANNED = "planned"


def make_plan(study: Study, given: Result | None, solver: Solver, progress: Progress) -> Plan:
    """Choose what is free, foresee the bands, and rank what could follow an earlier result."""
    choices = study.choices or Choices()
    if given is not None:
        check_given(given)
    cases, notes = cells_to_plan(study, given)
    new = _what_is_new(study, cases, given)
    setting = _setting(new, given, choices, solver)
    try:
        if new is None:
            return _after_the_result(setting, study, notes, progress)
        return _of_the_study(setting, new, notes, progress)
    except SolveFailed as failure:
        refuse(study, f"it cannot be solved ({failure}); check the units of every quantity")


def _what_is_new(study: Study, cases: Sequence[Case], given: Result | None) -> Study | None:
    """The study of these cases, and of the tables that the earlier result lacks."""
    tables = tables_to_plan(study, given)
    if not cases and not tables:
        return None
    if given is not None and cases and study.salt.valence != given.salt.valence:
        refuse(
            study,
            f"its salt is {study.salt.valence}, and the earlier result's {given.salt.valence}; check that",
        )
    return study.with_cases(map(with_resistance, cases), tables)


def _setting(
    study: Study | None, given: Result | None, choices: Choices, solver: Solver
) -> Setting:
    study = study and study.with_cases(blanked(study.cases))
    aim = Aim.of(study, given, choices)
    known = [*(study.temperatures if study else ()), *(given.temperatures if given else ())]
    kelvins = distinct([*known, *aim.temperatures])
    cells = [case.cell for case in study.cases] if study else []
    cells += [each.cell for each in given.cells] if given else []
    if len(kelvins) > 1 and not all(cell.temperature for cell in cells):
        raise InputError(
            "the plan has several temperatures, and a cell has none; give [cell] temperature"
        )
    saltiest = max(
        [*(choices.concentrations or (cell.initial_concentration for cell in cells)), 0.0]
    )
    if choices.solubility and choices.solubility <= saltiest:
        raise InputError(
            f"[plan] solubility: a cell begins at {saltiest:.4g} mol/m3, which is not under it; raise it, "
            "or leave that cell out"
        )
    return Setting(given, Guess(study, given, kelvins), choices, aim, kelvins, solver)


def _of_the_study(setting: Setting, study: Study, notes: list[str], progress: Progress) -> Plan:
    progress.update("Foreseeing the bands")
    outlook, as_it_was = Outlook(setting, study), None
    check_shared(outlook.study)  # before any time is spent on choosing
    scans: list[Scan] = []
    choices = setting.choices
    frees_the_cells = choices.cells or (choices.frees_the_cells and setting.given is None)
    if choices.frees_the_programme or frees_the_cells or choices.total_time:
        as_it_was = outlook.forecast.after
        study, scans = choose(setting, study, progress, with_cells=bool(frees_the_cells))
        progress.update("Foreseeing the bands")
        outlook = Outlook(setting, study)
    forecast, candidates = outlook.forecast, []
    if setting.given is not None:
        progress.update("Ranking what to measure next")
        earlier = len(setting.given.unknowns.constants)
        known = _known(setting.given, study, study.constants)
        candidates = rank(setting, forecast.after.filed_under(_PLANNED, since=earlier), known)
    shared = check_shared(outlook.study, is_whole=setting.given is None)
    said = [*about_the_outlook(outlook), *shared, *notes]
    return Plan(
        study=study.with_cases(study.cases, outlook.study.measured),
        properties=tuple(measured_properties(outlook.study, setting.given)),
        warnings=gathered(study.labels, dict.fromkeys(said)),
        candidates=tuple(candidates),
        aim=setting.aim,
        before=forecast.before,
        after=forecast.after,
        has_result=setting.given is not None,
        observed=outlook.observed,
        as_it_was=as_it_was,
        signals=forecast.signals,
        scans=scans,
    )


def _after_the_result(setting: Setting, study: Study, notes: list[str], progress: Progress) -> Plan:
    """With nothing planned, the bands are the earlier result's."""
    given = setting.given
    assert given is not None
    if setting.choices.frees_the_programme or setting.choices.cells:
        refuse(study, "[plan] has no new cell to choose for; describe one, with its [simulate]")
    progress.update("Ranking what to measure next")
    knowledge = setting.before(None, [])
    return Plan(
        study=None,
        properties=given.properties,
        warnings=tuple(notes),
        candidates=tuple(rank(setting, knowledge, _known(given, None, study.constants))),
        aim=setting.aim,
        before=knowledge,
        after=knowledge,
        has_result=True,
        observed=given.observed_range,
    )


def _known(given: Result, new: Study | None, constants: Mapping[str, float]) -> Known:
    cases = {(EARLIER, cell.label): repeated(given, cell, constants) for cell in given.cells}
    measured = [
        (EARLIER, label) for fit in given.direct.get("resistance", ()) for label in fit.labels
    ]
    tables = [fit.table for fit in given.tables]
    if new is not None:
        pairs = list(zip(new.labels, new.cases, strict=True))
        cases |= {(_PLANNED, label): case for label, case in pairs}
        measured += [(_PLANNED, label) for label, case in pairs if "resistance" in case.readings]
        tables += new.measured
    return Known(
        cases, measured, any(table.property == "conductivity" for table in tables), given.salt
    )
