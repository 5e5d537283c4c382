"""The tables of one network: their problems together, and no sheet passed over in silence."""

from collections.abc import Collection, Sequence

from isingrisk.errors import InputError, refuse, some
from isingrisk.reading import columns, headers
from isingrisk.reading.cells import Row, Sheet
from isingrisk.reading.finding import Top, find_table, first_rows
from isingrisk.reading.numbers import is_number
from isingrisk.reading.options import Source, options_of
from isingrisk.reading.tables import Table

# Sheet titles that say what a sheet holds, by family of tables.
_TITLES = {
    headers.LINKS: "holdings exposures loans links edges matrix network",
    headers.LISTS: "institutions banks nodes balancesheets",
    ("assets", "bank assets"): "assets portfolios",
    ("prices",): "prices",
}


class Files:
    def __init__(self) -> None:
        self._tables: list[Table] = []
        self._passed_over: list[tuple[Table, list[Sheet]]] = []

    def table(self, source: Source, kind: str, known: Sequence[str] = (), across: Collection[str] = ()) -> Table:
        """`known` are the institutions that another file has listed, and `across` the assets."""
        try:
            tops = first_rows(options_of(source, kind))
            table = find_table(tops, known, across)
        except InputError as error:
            refuse([*self._messages(), str(error)])
        self._tables.append(table)
        others = [(sheet, top) for sheet, top in tops if sheet.title and sheet is not table.sheet]
        self._passed_over.append((table, [other[0] for other in others if _could_be(table, other)]))
        return table

    def refuse_problems(self) -> None:
        """Once every table is read. A doubt about the sheet comes alone, since the problems may be another sheet's."""
        read = {table.sheet.label for table in self._tables}
        for table, sheets in self._passed_over:
            if unread := [f"'{sheet.title}'" for sheet in sheets if sheet.label not in read]:
                options = table.sheet.options
                raise InputError(
                    f"{table.sheet.label}: has the headers of the {options.kind}, but the sheet {some(unread)} could "
                    f"be that table under other headers. Say which is meant:{options.paste(sheet=table.sheet.title)}"
                )
        refuse(self._messages())

    def _messages(self) -> list[str]:
        return [message for table in self._tables for message in table.sheet.messages()]


def _has_header_of(kinds: Collection[str], top: list[Row]) -> bool:
    return any(columns.suffices(columns.candidates(cells, kind, {}), kind) for _, cells in top for kind in kinds)


def _could_be(table: Table, other: Top) -> bool:
    """Whether a sheet has the shape of `table`, and neither its title nor its headers make it something else."""
    sheet, top = other
    kind = sheet.options.kind
    unlike = [family for family in _TITLES if kind not in family]
    if any(headers.squeeze(str(sheet.title)) in _TITLES[family].split() for family in unlike):
        return False
    if any(_has_header_of(family, top) for family in unlike if family != headers.LISTS):
        return False
    data = [[cell for cell in cells if cell] for _, cells in top if any(map(is_number, cells))]
    if kind not in headers.MATRICES:
        names = set(table.cells("institution" if kind in headers.LISTS else "asset"))
        naming = [cells for cells in data if len(names & set(cells)) == 1]
        return 2 * len(naming) > len(data) or (kind in headers.LISTS and bool(data) and _has_header_of([kind], top))
    wide = [cells for cells in data if len(cells) > 2]
    linked = {cells[0] for cells in wide} & {cells[1] for cells in wide}
    return bool(wide) and (bool(linked) or not _has_header_of(headers.LISTS, top))
