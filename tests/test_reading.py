import re

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest

from isingrisk import InputError, read_network, read_table
from isingrisk.storage import write_table

EDGES = "holder,issuer,fraction\nNA,007,0.1\nCrédit,007,0.25\n007,NA,0.05\n"
SHARES = {("NA", "007"): 0.1, ("Crédit", "007"): 0.25, ("007", "NA"): 0.05}
MATRIX = ",007,NA,Crédit\nNA,0.1,,-\n007,0,0.05,\nCrédit,0.25,–,0\n"
HEAD = "holder,issuer,fraction\n"


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read_texts(holdings, **others):
        given = {"holdings": holdings, **others}
        for kind in given.keys() & {"holdings", "institutions", "assets", "prices"}:
            text = given[kind]
            (tmp_path / f"{kind}.csv").write_bytes(text.encode() if isinstance(text, str) else text)
            given[kind] = f"{kind}.csv"
        return read_network(**given)

    return read_texts


def shares(network):
    return pytest.approx({(row.holder, row.issuer): row.fraction for row in network.holdings_table().itertuples()})


SAME = {
    **{name: EDGES.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "tabs": EDGES.replace(",", "\t"),
    "decimal commas": EDGES.replace(",", ";").replace(".", ","),
    "sep line": "sep=;\n" + EDGES.replace(",", ";"),
    "crlf and gaps": EDGES.replace("\n", "\r\n\r\n,,\r\n"),
    "title and note": "Exposures, 2025\n\n" + EDGES + "\nSource: our own records\n",
    "headers": " Share ,BORROWER, Lender\n0.1,007,NA\n0.25, 007 ,Crédit\n0.05,NA,007\n",
    "percent signs": "creditor;debtor;stake\nNA;007;10%\nCrédit;007;25,0 %\n007;NA;5%\n",
    "percent header": "holder,issuer,share (%)\nNA,007,10\nCrédit,007,25\n007,NA,5\n",
    "decomposed accent and NUL": EDGES.replace("é", "e\u0301").replace("NA,007", "NA\0,007"),
    "pandas index": ",holder,issuer,fraction\n0,NA,007,0.1\n1,Crédit,007,0.25\n2,007,NA,0.05\n",
    "percent title": "Holdings (in %)\nholder,issuer,share\nNA,007,10\nCrédit,007,25\n007,NA,5\n",
    "note with a comma": EDGES + "Source: ECB, own calculations\n",
    "all countries": EDGES + "5J:All countries,007,0.35\n5J:All countries,NA,0.05\n",
    "total": EDGES + "Total,,0.4\n",
    "subtotals": EDGES + "Total,007,0.35\nTotal,NA,0.05\n",
    "matrix": MATRIX,
    "matrix from R": MATRIX[1:],
    "matrix with a capitalised header": MATRIX.replace("Crédit", "CRÉDIT", 1),
    "matrix set in": "Title\n" + "".join(f",{line}\n" for line in MATRIX.splitlines()),
    "matrix with totals": ",007,NA,Crédit,Total\nNA,.1,,,.1\n007,,.05,,.05\nCrédit,.25,,,.25\nTotal,.35,.05,0,.4\n",
    "matrix with a wider total": MATRIX + "All reporting,9,9,9\n".replace("All reporting", "Total claims"),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_network(read, form):
    network = read(SAME[form])
    assert shares(network) == SHARES and len(network) == 3


def test_issuers_in_rows(read):
    assert shares(read(MATRIX, matrix_rows="issuers")) == {(j, i): share for (i, j), share in SHARES.items()}


@pytest.mark.parametrize(
    ("delimiter", "a", "b"),
    [
        (",", '"1,500.0"', "500"),
        (",", '"1,500"', "500"),
        (";", "1.500,0", "500"),
        (";", "1 500", "500"),
        (";", "1'500", "500"),
        (";", "1.500.000", "500.000"),
        (",", "$1500", "$5E2"),
    ],
)
def test_thousands_separators(read, delimiter, a, b):
    text = "\n".join(map(delimiter.join, [["holder", "issuer", "amount"], ["a", "c", a], ["b", "c", b]]))
    assert shares(read(text, integration=0.4)) == {("a", "c"): 0.3, ("b", "c"): 0.1}


def test_amounts_through_each_issuers_total(read):
    network = read("lender,borrower,exposure\na,b,30\n", institutions="Bank,Total liabilities\na,\nb,200\nc,5\n")
    assert shares(network) == {("a", "b"): 0.15} and network.names == ("a", "b", "c")


def test_percentages_are_not_divided_by_a_total(read):
    assert shares(read(",a,b\na,,10%\nb,20%,\n", institutions="bank,total\na,50\nb,50\n")) == {
        ("a", "b"): 0.1,
        ("b", "a"): 0.2,
    }


@pytest.mark.parametrize("columns", ["total (EUR m),x", "threshold ($ bn),failure cost ($ m)"])
def test_differing_units_are_refused(read, columns):
    with pytest.raises(InputError, match="row 1: the units differ"):
        read("holder,issuer,amount (EUR bn)\na,b,1\n", institutions=f"institution,{columns}\na,5,5\nb,5,5\n")


def test_a_holder_that_equals_the_others_only_in_places_is_no_total(read):
    rows = "a,x,.1\nb,x,.1\nhub,x,.2\na,y,.1\nb,y,.1\nhub,y,.2\na,b,.1\n"
    assert read(HEAD + rows).holdings.nnz == 7


def test_a_listed_institution_is_no_total(read):
    network = read(
        HEAD + "a,b,.1\nTotal Gabon,b,.1\n", institutions="Country,Bank,Tier 1\nx,a,1\nx,Total Gabon,1\nx,b,5\n"
    )
    assert shares(network) == {("a", "b"): 0.1, ("Total Gabon", "b"): 0.1}


def test_workbook_formats_that_change_the_meaning(tmp_path):
    def saved(*formats):
        book = openpyxl.Workbook()
        for row in (["holder", "issuer", "value"], ["a", "c", 0.25], ["b", "c", 0.5]):
            book.active.append(row)
        book.active["C2"].number_format, book.active["C3"].number_format = formats
        book.save(tmp_path / "a.xlsx")
        return tmp_path / "a.xlsx"

    assert shares(read_network(saved("0%", '0.0"%"'))) == {("a", "c"): 0.25, ("b", "c"): 0.005}
    with pytest.raises(InputError, match="mixes currencies"):
        read_network(saved("[$€-407] 0", "[$¥-411]0"))


def test_names_stay_names_in_and_out(read, tmp_path):
    names = [
        "NA",
        "007",
        "7",
        "1.00",
        "Smith, Jones",
        "=A1",
        "'=A1",
        "-1",
        "@x",
        "<b>x</b>",
        "US$ 5 $",
        "None",
        "Total SA",
    ]
    network = read(HEAD + "".join(f'"{name}",hub,0.0{k + 10}\n' for k, name in enumerate(names)))
    write_table(tmp_path / "out.csv", network.table())
    assert set(read_table(tmp_path / "out.csv").institution) == {*names, "hub"}
    assert not re.search(r'^"?[=+@-]', (tmp_path / "out.csv").read_text(), re.MULTILINE)


REFUSED = [
    (HEAD + "a,c,0.6\nb,c,0.5\n", "row 2: the shares held in 'c' sum to 1.1 .*listed twice"),
    (HEAD + "a,b,1\nb,a,1\n", "row 2: a, b are wholly owned by each other"),
    (HEAD + "a,b,-0.1\n", "row 2: fraction is negative"),
    (HEAD + "a,b,(0.1)\n", "row 2: fraction is negative"),
    (HEAD + "a,b,0.1\n\na,b,0.2\n", "row 4: duplicate pair: 'a' already holds 'b' in row 2"),
    (HEAD + "a,a,0.1\n", "row 2: self-holding"),
    (HEAD + "a,b,NaN\n", "row 2: fraction is 'NaN', not a finite"),
    (HEAD + "a,b,1e999\n", "row 2: fraction is '1e999', not a finite"),
    (HEAD + "a,b,0,5\n", "row 2: has 4 cells"),
    (HEAD + ",b,0.5\n", "row 2: the holder is empty"),
    (HEAD + 'a,b,0.1\n"c,b,0.1\nd,b,0.1\n', "row 3: .*quote"),
    (HEAD + "Total,b,0.3\na,b,0.1\n", "row 2: 'Total' may be a total"),
    (HEAD + "a,b,.1\nc,b,.2\nΣ,b,.3\nb,a,.1\nc,a,.1\nΣ,a,.2\n", "row 4: 'Σ' may be a total"),
    (HEAD + "a,b,.1\nc,b,.2\nTotal claims,b,.32\n", "row 4: 'Total claims' may be a total"),
    (",a,b,World\na,0,.1,.3\nb,.2,0,.3\nWorld,.4,.4,\n", "row 4: 'World' may be a total"),
    ("0,1,2\n1,0,2\n2,1,0\n", "row 1: the matrix starts with a number"),
    ("holder,issuer,amount,currency\na,b,1,EUR\nc,b,1,JPY\n", "row 3: the file mixes currencies"),
    (HEAD, "row 1: there are no rows"),
    ("holder,issuer,amount\na,b,5\n", "row 1: amounts need `integration`"),
    ("from,to,weight\na,b,0.1\n", "row 1: no header found"),
    ("holder;issuer;amount\na;b;1.234\n", "row 2: '1.234' is ambiguous"),
    ("holder\tissuer\tamount\na\tb\t1.234\nc\tb\t950\n", "row 2: '1.234' is ambiguous"),
    ("holder;issuer;fraction\na;b;0,1\nc;b;0,2\nd;b;0.3\n", "row 4: .*decimal mark"),
    ("holder,issuer,amount\na,b,$5\nc,b,€5\n", "row 3: the file mixes currencies"),
    ((HEAD + "Сбербанк,b,0.1\n").encode("cp1251"), "row 2: is neither UTF-8 nor"),
    (",a,b,Cee\na,0,.1,0\nb,0,0,0\nCe,0,0,0\n", "row 4: 'Ce' has no column.*Did you mean 'Cee'"),
    (",a,b\na,0,.1\nb,0,0\nb,.1,0\n", "row 4: duplicate name"),
    (",a,b\na,0,..\nb,0,0\n", "row 2: the value under 'b' is '..'"),
    ("borrower,a,b\na,0,.1\nb,0,0\n", "row 1: .*matrix_rows"),
]


@pytest.mark.parametrize(("text", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_a_refusal_names_file_row_and_cause(read, text, message):
    with pytest.raises(InputError, match=f"holdings.csv, {message}"):
        read(text)


def test_all_problems_come_at_once(read):
    with pytest.raises(InputError) as caught:
        read(
            HEAD + "a,b,x\na,a,0.1\nzz,b,0.1\n", institutions="institution,treshold,bailout_cost\na,1,0\nb,1,1\nb,1,1\n"
        )
    assert re.findall(r"(\w+).csv, row (\d)", str(caught.value)) == [
        *[("institutions", row) for row in "124"],
        *[("holdings", row) for row in "234"],
    ]


def test_options_settle_what_is_ambiguous(tmp_path):
    (path := tmp_path / "h.csv").write_bytes("holder;issuer;amount\nŁódź;c;1.500\nb;c;500\n".encode("cp1250"))
    network = read_network({"path": path, "encoding": "cp1250", "decimal": ","}, integration=0.4)
    assert shares(network) == {("Łódź", "c"): 0.3, ("b", "c"): 0.1}


@pytest.mark.parametrize("assets", ["bank;asset;share\na;x;50%\nb;x;0,5\nb;y;1\n", "bank,y,x\nb,1,.5\na,,.5\n"])
def test_assets_prices_and_a_shock(read, assets):
    network = read(HEAD + "a,b,0.1\n", assets=assets, prices="asset,price\nx,10\ny,3\nTotal,13\n", shock={"x": 0.5})
    assert list(network.assets.income()) == [2.5, 5.5]


def test_an_asset_owned_more_than_fully_or_unpriced(read):
    with pytest.raises(InputError, match=r"row 2: the asset 'x' is owned more than fully.*\n.*row 4: 'y' has no price"):
        read(
            HEAD + "a,b,0.1\n", assets="institution,asset,fraction\na,x,.6\nb,x,.6\nb,y,1\n", prices="asset,price\nx,1"
        )


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in (cell for row in sheet.iter_rows() for cell in row):
            cell.number_format = "000" if cell.value == 7 else "0%" if isinstance(cell.value, float) else "General"
    book.save(path)
    return path


def test_workbooks(tmp_path):
    rows = [["Title"], [], ["Holder", "Issuer", "Share (%)"], ["NA", 7, 0.1], ["Crédit", "007", 0.25], [7, "NA", "5"]]
    assert shares(read_network(workbook(tmp_path / "a.xlsx", About=[["Hello"]], Data=rows))) == SHARES
    twice = workbook(tmp_path / "b.xlsx", Old=rows[:4], New=rows)
    with pytest.raises(InputError, match="could each be the holdings"):
        read_network(twice)
    assert shares(read_network({"path": twice, "sheet": "New"})) == SHARES
    with pytest.raises(InputError, match="row 2: the value under 'b' is a formula with no saved value"):
        read_network(workbook(tmp_path / "c.xlsx", M=[[None, "a", "b"], ["a", 0, "=1/10"], ["b", 0, 0]]))


def test_frames_and_graphs():
    edges = pd.DataFrame([(*pair, share) for pair, share in SHARES.items()], columns=["holder", "issuer", "fraction"])
    graph = nx.from_pandas_edgelist(edges, "holder", "issuer", "fraction", nx.DiGraph)
    matrix = nx.to_pandas_adjacency(graph, weight="fraction")
    for source in (edges, edges[::-1], edges.set_index(["holder", "issuer"]), matrix, matrix.where(matrix > 0), graph):
        assert shares(read_network(source)) == SHARES
    assert shares(read_network(pd.DataFrame([[0, 0.1], [0, 0]]))) == {("0", "1"): 0.1}
    with pytest.raises(InputError, match="the holdings table, row 2: fraction is NaN"):
        read_network(edges.assign(fraction=[0.1, np.nan, 0.1]))
    with pytest.raises(InputError, match="undirected"):
        read_network(graph.to_undirected())


def test_input_past_the_limits_is_refused(read, tmp_path):
    with pytest.raises(InputError, match=r"10,001 institutions.*limit of 10,000"):
        read(HEAD + "".join(f"a{i},a{i + 1},0.1\n" for i in range(10_000)))
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(1 << 30)
    with pytest.raises(InputError, match="past the limit of 60 MB"):
        read_network("big.csv")
