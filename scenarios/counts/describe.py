"""What was read from a count file and how, for a person to check."""

import numpy as np

from scenarios.counts.series import CountFile, CountSeries

_HEADINGS = ("Series", "Start", "Period, s", "Periods", "Gaps", "First, veh/h", "Mean", "Highest")


def describe(file: CountFile) -> str:
    source = file.source
    period = (
        "as set"
        if source.times.scale is None
        else "stated"
        if source.times.durations_s
        else "between the times"
    )
    lines = [f"File:   {source.path}", f"Format: {source.format}"]
    lines += [f"Unit:   {unit}" for unit in dict.fromkeys(file.units)]
    lines += [
        f"Period: {interval:g} s ({period})" for interval in sorted({each.interval_s for each in file.series})
    ]
    lines += [f"Note:   {note}" for note in file.notes]
    rows = [_HEADINGS, *map(_row, file.series)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]
    return "\n".join([*lines, "", *table])


def _row(series: CountSeries) -> tuple[str, ...]:
    flows = series.flow_vph
    known = flows[~np.isnan(flows)]
    figures = [flows[0], known.mean(), known.max()] if known.size else [np.nan] * 3
    return (
        *(series.name, series.start, f"{series.interval_s:g}", str(flows.size), str(flows.size - known.size)),
        *("gap" if np.isnan(figure) else f"{figure:.1f}" for figure in figures),
    )
