"""The tables of one network: report their errors together, and any skipped sheet."""

from collections import Counter
from collections.abc import Collection, Sequence

from isingrisk.errors import InputError, refuse, some
from isingrisk.reading.tables import columns
from isingrisk.reading.tables.cells import Row, Sheet
from isingrisk.reading.tables.finding import Top, find_table, first_rows
from isingrisk.reading.tables.form import Form, squeeze
from isingrisk.reading.tables.numbers import is_number
from isingrisk.reading.tables.options import Source, options_of
from isingrisk.reading.tables.table import Table


class Files:
    """`forms` are all the kinds of table that a workbook may hold."""

    def __init__(self, forms: Collection[Form]) -> None:
        self._forms = forms
        self._tables: list[Table] = []
        self._passed_over: list[tuple[Table, list[Sheet]]] = []

    def table(self, source: Source, form: Form, *keys: Sequence[str], across: Collection[str] = ()) -> Table:
        """`keys` are the names that another file has listed, and then any ids by which this one may know them."""
        try:
            tops = first_rows(options_of(source, form))
            cells = Counter(cell for _, top in tops for _, cells in top for cell in cells)
            known = max(keys, key=lambda names: sum(cells[name] for name in names), default=())
            table = find_table(tops, known, across)
        except InputError as error:
            refuse([*self._messages(), str(error)])
        self._tables.append(table)
        others = [(sheet, top) for sheet, top in tops if sheet.title and sheet is not table.sheet]
        self._passed_over.append((table, [other[0] for other in others if _could_be(table, other, self._forms)]))
        return table

    def refuse_problems(self) -> None:
        """Once every table is read. A doubt about the sheet comes alone, since the problems may be another sheet's."""
        read = {table.sheet.label for table in self._tables}
        for table, sheets in self._passed_over:
            if unread := [f"'{sheet.title}'" for sheet in sheets if sheet.label not in read]:
                options = table.sheet.options
                line = options.paste(sheet=table.sheet.title)
                raise InputError(
                    f"{table.sheet.label}: has the headers of the {options.form.name}, but the sheet {some(unread)} "
                    f"could be that table under other headers. Say which is meant:{line}"
                )
        refuse(self._messages())

    def _messages(self) -> list[str]:
        return [message for table in self._tables for message in table.sheet.messages()]


def _has_header_of(forms: Collection[Form], top: list[Row]) -> bool:
    return any(form.suffices(columns.candidates(cells, form, {})) for _, cells in top for form in forms)


def _could_be(table: Table, other: Top, forms: Collection[Form]) -> bool:
    """Whether a sheet has the shape of `table`, and neither its title nor its headers make it something else."""
    sheet, top = other
    form = sheet.options.form
    unlike = [each for each in forms if each.titles != form.titles]
    if any(squeeze(str(sheet.title)) in each.titles.split() for each in unlike):
        return False
    if _has_header_of([each for each in unlike if each.values], top):
        return False
    data = [[cell for cell in cells if cell] for _, cells in top if any(map(is_number, cells))]
    if not form.may_be_matrix:
        names = set(table.cells(form.names[0]))
        naming = [cells for cells in data if len(names & set(cells)) == 1]
        return 2 * len(naming) > len(data) or (form.shape == "listing" and bool(data) and _has_header_of([form], top))
    wide = [cells for cells in data if len(cells) > 2]
    linked = {cells[0] for cells in wide} & {cells[1] for cells in wide}
    return bool(wide) and (bool(linked) or not _has_header_of([each for each in forms if each.shape == "listing"], top))
