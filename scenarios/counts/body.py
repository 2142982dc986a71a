"""Which rows beneath a header hold counts, and whether they line up with it."""

from dataclasses import replace

from scenarios.counts.labels import MEASURE, TOTAL, is_flow_itself, words
from scenarios.counts.layout import Table
from scenarios.counts.stamps import parse_stamp
from scenarios.tables import Row, is_missing, is_number, require_aligned
from sumo_net.support.errors import InputError


def only_counts(table: Table) -> Table:
    """Leave out totals, and the lines of text that some exports add."""
    table = replace(table, body=_sections_of_flow(table))
    body = _rows_across(table) if table.across else _rows_down(table)
    if not body:
        raise InputError(f"{table.grid.path} has a header and no counts. Export it again.")
    require_aligned(table.grid, table.header, body)
    return replace(table, body=body)


def _sections_of_flow(table: Table) -> list[Row]:
    """A line such as "Speed", alone or before the headings again, opens a section of another measure."""

    def opens_flows(row: Row) -> bool | None:
        title, rest = row.cells[0], row.cells[1:]
        if (any(rest) and rest != table.header.cells[1:]) or title.startswith("#") or title.count(" ") > 2:
            return None
        return False if MEASURE.search(words(title)) else is_flow_itself(title) or None

    openings = [opens_flows(row) for row in table.body]
    if not any(opening is not None for opening in openings):
        return table.body
    body, are_flows = [], False not in map(opens_flows, [*table.titles[-1:], table.header])
    for row, opening in zip(table.body, openings, strict=True):
        are_flows = are_flows if opening is None else opening
        if are_flows and opening is None:
            body.append(row)
    return body


def _rows_across(table: Table) -> list[Row]:
    def is_data(row: Row) -> bool:
        if not all(is_missing(row.cells[column]) for column in table.time_columns):
            return True
        return bool(words(row.cells[0])) and not row.cells[0].startswith("#")

    body = [row for row in table.body if is_data(row)]
    while body and not any(body[-1].cells[1:]) and len(body[-1].cells[0].split()) > 3:
        body.pop()
    # Under dated rows, a total would pass for the last day of a series.
    if body and TOTAL.fullmatch(body[-1].cells[0].lower()) and any(map(parse_stamp, body[0].cells)):
        body.pop()
    return body


def _rows_down(table: Table) -> list[Row]:
    body: list[Row] = []
    second_header = None
    for row in table.body:
        if _has_counts(row, table.time_columns):
            if second_header:
                raise InputError(
                    f"{table.grid.place(second_header.line)}: a second table begins. Give each its own file."
                )
            body.append(row)
        elif not _is_aside(row) and sum(not is_missing(cell) for cell in row.cells) > 1:
            second_header = row
    # A spreadsheet's total row may have summed the times too.
    totals = [row for row in body if row.cells[0][:1].isalpha() and TOTAL.fullmatch(row.cells[0].lower())]
    return body[:-1] if len(body) > 2 and totals == body[-1:] else body


def _has_counts(row: Row, time_columns: list[int]) -> bool:
    if any(parse_stamp(row.cells[column]) or is_number(row.cells[column]) for column in time_columns):
        return True
    return not _is_aside(row) and any(map(is_number, row.cells))


def _is_aside(row: Row) -> bool:
    return row.cells[0].startswith("#") or any(TOTAL.match(words(cell)) for cell in row.cells)
