"""A plan in tables and sentences, for its page and for the terminal."""

from collections.abc import Iterator, Sequence

from pnfem.arrays import evenly_picked
from pnfem.bands import Band
from pnfem.planning.plan import Plan
from pnfem.planning.programme import Programme
from pnfem.planning.wording import current_of, span_of_time
from pnfem.problem.wording import aligned, alike, listed
from pnfem.properties.catalogue import PROPERTIES
from pnfem.results.cells import magnitude_symbol
from pnfem.runtime.progress import warning_lines

_MOST_ROWS = 12  # of a table on the terminal
_WORTHWHILE = 0.005  # the least that a candidate must take off the bands, to be shown

Table = list[list[str]]


def describe_plan(plan: Plan) -> Iterator[str]:
    """What the command prints."""
    yield ""
    if plan.study is not None and plan.study.cases:
        yield from _shortened(programme_table(plan))
    yield "The widths of the 95% bands" + (
        " that the earlier result has:" if plan.study is None else " to expect:"
    )
    yield from aligned(width_table(plan))
    if sentence := gain_sentence(plan):
        yield from [sentence, ""]
    if plan.candidates:
        yield "What each further measurement would take off the bands:"
        yield from _shortened(candidate_table(plan))
    yield from warning_lines(warnings_of(plan))


def warnings_of(plan: Plan) -> list[str]:
    """Its warnings, with like ones merged if there are many."""
    many = plan.study is not None and len(plan.warnings) > _MOST_ROWS // 2
    return alike(plan.study.labels, plan.warnings) if many and plan.study else list(plan.warnings)


def programme_table(plan: Plan) -> Table:
    """Headings, and a row for each cell."""
    assert plan.study is not None
    table = [["cell", "c0 [mol/m³]", "T [°C]", "current", "pulse", "rest", "images"]]
    for label, case in zip(plan.study.labels, plan.study.cases, strict=True):
        cell, programme = case.cell, Programme.of(case)
        times = [span_of_time(time) for time in programme.image_times]
        table.append(
            [
                label,
                f"{cell.initial_concentration:.4g}",
                f"{cell.temperature - 273.15:z.4g}" if cell.temperature else "",
                current_of(programme.current, cell.area),
                span_of_time(programme.pulse),
                span_of_time(programme.rest) if programme.rest else "",
                f"{len(times)}, from {times[0]} to {times[-1]}"
                if len(times) > 1
                else "".join(times),
            ]
        )
    used = [j for j in range(len(table[0])) if any(row[j] for row in table[1:])]
    return [[row[j] for j in used] for row in table]


def width_table(plan: Plan) -> Table:
    """Headings, and a row for some of the aim's points. A rough guess gives each width a range."""
    aim, several = plan.aim, len(plan.aim.temperatures) > 1
    kelvins: Sequence[float | None] = [*evenly_picked(aim.temperatures, 4)] if several else [None]
    table = [[*["T [°C]"] * several, "c [mol/m³]", *map(magnitude_symbol, plan.properties)]]
    for temperature in kelvins:
        for c in evenly_picked(aim.concentrations.tolist(), _MOST_ROWS // len(kelvins)):
            where = [f"{temperature - 273.15:z.4g}"] if temperature else []
            widths = (plan.width(name, c, temperature) for name in plan.properties)
            table.append([*where, f"{c:.4g}", *map(_width, widths)])
    return table


def gain_sentence(plan: Plan) -> str:
    """How the bands compare with the earlier result's, or with those of the programme as it was given."""
    sentences = []
    for other, words in (
        (plan.as_it_was, "the programme as it was given"),
        (plan.before, "the earlier result"),
    ):
        if (
            other is not None
            and other is not plan.after
            and (other is plan.as_it_was or plan.has_result)
        ):
            now, then = (plan.aim.spreads(each.under([0])) for each in (plan.after, other))
            ratios = [f"{now[name] / then[name]:.2f} for {PROPERTIES[name].symbol}" for name in now]
            sentences.append(f"Against those of {words}, the widths are {listed(ratios)}.")
    return " ".join(sentences)


def candidate_table(plan: Plan) -> Table:
    """Headings, and a row for each candidate that is worth anything; or for the best, if none is."""
    table = [["measurement", *(PROPERTIES[name].symbol for name in plan.aim.properties)]]
    for each in [each for each in plan.candidates if each.mean >= _WORTHWHILE] or plan.candidates[
        :1
    ]:
        table.append([each.what, *(f"{max(share, 0.0):.1%}" for share in each.narrowing.values())])
    return table


def _width(width: Band) -> str:
    lower, value, upper = (f"{share:.0%}" if share >= 0.1 else f"{share:.1%}" for share in width)
    return value if lower == upper else f"{value} ({lower} to {upper})"


def _shortened(table: Table) -> Iterator[str]:
    *lines, _ = aligned(table[: _MOST_ROWS + 1])
    more = len(table) - 1 - _MOST_ROWS
    yield from [*lines, *[f"and {more} more, in the report"] * (more > 0), ""]
