"""Untidy balance sheets, and the treatment of each."""

from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
import stages
import yaml

from isingrisk import BankNetwork, InputError, contagion_graph, read_banks, run_cascade

LOANS = "lender,borrower,amount\na,b,5\nb,c,3\n"
EQUITY = "bank,equity\na,10\nb,2\nc,4\n"


def pasted(caught):
    return yaml.safe_load(str(caught.value).splitlines()[-1])


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read_texts(banks, loans=LOANS, **options):
        (tmp_path / "banks.csv").write_text(banks)
        if "reconstruct" in options:
            return read_banks("banks.csv", **options)
        (tmp_path / "loans.csv").write_text(loans)
        return read_banks("banks.csv", "loans.csv", **options)

    return read_texts


@pytest.mark.parametrize(
    "banks",
    [
        "Bank,CET1,Total assets\na,10,100\nb,2,50\nc,4,40\n",
        "Name;Tier 1 capital (EUR m);Balance sheet total (EUR m)\na;10;100\nb;2;50\nc;4;40\n",
        "bank,Total capital,CET1,CET1 (%),total assets\na,12,10,9,100\nb,3,2,4,50\nc,5,4,10,40\n",
        "bank,external assets,external liabilities\na,95,90\nb,47,43\nc,40,33\n",
        "bank,total assets,total liabilities\na,100,90\nb,50,48\nc,40,36\n",
        "bank,equity,external liabilities\na,10,90\nb,2,43\nc,4,33\n",
    ],
)
def test_what_is_missing_is_derived(read, banks):
    network = read(banks)
    assert (list(network.equity), list(network.total_assets)) == ([10, 2, 4], [100, 50, 40])


def test_negative_equity_fails_at_the_start_and_none_at_the_first_loss(read, caplog):
    network = read("bank,equity\na,10\nb,0\nc,-1\nd,0\n")
    assert list(run_cascade(contagion_graph(network, seed_institution="a")).wave.fillna(-1)) == [0, 1, 0, -1]
    for notice in ("negative for c (row 4)", "no equity to spare at b (row 3), d (row 5)", "no loans link d"):
        assert notice in caplog.text


def test_outsiders_count_in_the_balance_sheet_and_never_fail(read, caplog):
    network = read(EQUITY, LOANS + "a,Central Treasury,20\n")
    assert network.names == ("a", "b", "c") and list(network.interbank_assets) == [25, 3, 0]
    assert "outsiders who never fail: Central Treasury" in caplog.text


def test_totals_that_disagree_keep_the_equity_and_the_loans(read, caplog):
    network = read("bank,equity,total assets,claims on banks\na,10,100,9\nb,2,0,1\nc,4,5,0\n")
    assert (list(network.interbank_assets), list(network.total_assets)) == ([9, 3, 0], [100, 7, 7])
    for notice in (
        "of a (row 2) exceed the listed loans",
        "loans of b (row 3) exceed",
        "0 or blank for b",
        "of c (row 4)",
    ):
        assert notice in caplog.text


def test_missing_liabilities_follow_total_assets(read, caplog):
    network = read("bank,equity,assets,loans to banks\na,1,50,2\nb,1,25,3\nc,1,25,3\n", reconstruct="max_entropy")
    assert list(network.exposures.sum(axis=0)) == pytest.approx([4, 2, 2])
    assert "in proportion to total assets" in caplog.text


@pytest.mark.parametrize(
    ("banks", "loans", "message"),
    [
        ("bank,equity,total assets\na,10,5\nb,1,9\nc,1,9\n", LOANS, "banks.csv, row 2: 'a' contradicts itself"),
        ("bank,equity,assets,liabilities\na,1,9,8\nb,1,9,5\nc,1,9,8\n", LOANS, "banks.csv, row 3: 'b' contradicts"),
        ("bank,equity\na,1\nb,\nc,1\n", LOANS, "banks.csv, row 3: equity is empty"),
        ("bank,CET1 (%)\na,12\nb,14\nc,11\n", LOANS, "banks.csv, row 2: equity is a percentage"),
        (EQUITY, LOANS + "a,a,1\n", "loans.csv, row 4: 'a' lends to itself"),
        (EQUITY, LOANS + "a,C,1\n", "loans.csv, row 4: 'C' is missing from banks.csv. Did you mean 'c'"),
        (EQUITY, "lender,borrower,amount\nx,y,1\n", "loans.csv, row 2: no loan is between two banks"),
        (EQUITY, LOANS + "c,a,-1\n", "loans.csv, row 4: amount is negative"),
    ],
)
def test_a_refusal_names_file_row_and_cause(read, banks, loans, message):
    with pytest.raises(InputError, match=message):
        read(banks, loans)


@pytest.mark.parametrize(
    "top",
    [
        "Interbank liabilities (row owes column)\n",
        "Liabilities matrix\n",
        "Amount owed by the bank in the row to the bank in the column\n",
        "owed by \\ owed to",
        "Due to",
        "Borrowings from",
        "Deposit taker \\ Depositor",
    ],
)
def test_a_matrix_of_what_is_owed_is_not_read_as_one_of_loans(read, top):
    owed = f"{top},a,b,c\na,0,0,0\nb,5,0,0\nc,0,3,0\n"
    with pytest.raises(InputError, match="matrix_rows: borrowers"):
        read(EQUITY, owed)
    assert (read(EQUITY, owed, matrix_rows="borrowers").exposures != read(EQUITY).exposures).nnz == 0


@pytest.mark.parametrize("top", ["owed to \\ owed by", "Liabilities, with lenders in rows\n", "Interbank claims\n"])
def test_a_matrix_that_says_its_rows_lend_is_read(read, top):
    assert read(EQUITY, f"{top},a,b,c\na,0,5,0\nb,0,0,3\nc,0,0,0\n").exposures[0, 1] == 5


IN_MILLIONS = "lender,borrower,amount\na,b,5000\nb,c,3000\n"


@pytest.mark.parametrize(
    ("banks", "loans", "unit"),
    [
        ("Balance sheets in EUR billions\n" + EQUITY, "Loans in EUR millions\n" + IN_MILLIONS, "EUR bn"),
        ("Capital (€ bn)\n" + EQUITY, "Loans (€m)\n,a,b,c\na,0,5000,0\nb,0,0,3000\nc,0,0,0\n", "EUR bn"),
        ("bank,equity (EUR)\na,10\nb,2\n", "lender,borrower,amount (EUR),currency\na,b,5,USD\n", "EUR"),
        ("Banks with assets above EUR 30 billion\n" + EQUITY, "Loans in millions of EUR\n" + LOANS, "EUR m"),
        (EQUITY.replace("equity", "equity (Mio. €)"), IN_MILLIONS.replace("amount", "amount (TEUR)"), "EUR m"),
        (EQUITY.replace("equity", "equity_musd"), IN_MILLIONS.replace("amount", "amount ($'000)"), "USD m"),
        (EQUITY.replace("equity", "equity (MSEK)"), IN_MILLIONS.replace("amount", '"amount (x 1,000)"'), "SEK m"),
        (EQUITY.replace("equity", "equity (£b)"), IN_MILLIONS.replace("amount", "amount GBPmn"), "GBP bn"),
        ("bank,equity,unit\na,10,EUR m\nb,2000,EUR thousand\nc,4,EUR m\n", LOANS, "EUR m"),
        (EQUITY.replace("equity", "equity (EUR k)"), IN_MILLIONS.replace("amount", "amount (EUR)"), "EUR k"),
        ("Capital of banks - Mrd. €\n" + EQUITY, "En millions d'euros\n" + IN_MILLIONS, "EUR bn"),
        (",a,b,c\n,HK$ m,HK$ m,HK$ m\nEquity,,,\nCET1,10,2,4\n", LOANS, "HKD m"),
        (EQUITY, "lender,borrower,amount\n,,CHF m\na,b,5\n", "CHF m"),
    ],
)
def test_stated_scales_are_converted_to_that_of_the_equity(read, banks, loans, unit):
    network = read(banks, loans)
    assert (network.exposures[0, 1], network.equity[1], network.unit) == (5, 2, unit)


@pytest.mark.parametrize(
    ("banks", "loans", "options"),
    [
        ("bank,equity,currency\na,10,SEK\nb,2,SEK\n", "lender,borrower,amount,ccy\na,b,5,NOK\n", {}),
        ("bank,equity,currency\na,10,SEK\nb,2,NOK\n", LOANS, {}),
        ("bank,equity (EUR m),total assets ($m)\na,10,100\nb,2,50\n", LOANS, {}),
        (EQUITY.replace("equity", "equity (EUR m)"), LOANS, {"unit": "USD m"}),
    ],
)
def test_currencies_are_never_mixed(read, banks, loans, options):
    with pytest.raises(InputError, match=r"units differ|mixes currencies"):
        read(banks, loans, **options)


def test_the_unit_that_is_asked_for_is_stored_and_named(read, tmp_path):
    banks = "bank,equity (EUR bn),rwa (EUR bn),bailout cost\na,10,80,1\nb,2,n.s.,2\nc,4,30,3\n"
    read(banks, unit="EUR m").save("network.json")
    network = BankNetwork.load("network.json")
    assert (list(network.equity), list(network.bailout_cost)) == ([10_000, 2000, 4000], [1, 2, 3])
    assert network.exposures[0, 1] == 5000 and list(np.nan_to_num(network.rwa)) == [80_000, 0, 30_000]
    findings = stages.saved(tmp_path, "cascade", network, seed_institution="c").findings()
    assert "EUR 8 bn" in findings[1].text


@pytest.mark.parametrize(
    "header", ["CET1 (change)", "Equity (per share)", "Equity [lakhs of taka]", "Capital (t-1)", "CET1 (m) (bn)"]
)
def test_a_part_of_a_header_that_is_not_understood_is_asked_about(read, header):
    with pytest.raises(InputError, match="not understood") as caught:
        read(EQUITY.replace("equity", header))
    assert list(read_banks(pasted(caught)["institutions"], "loans.csv").equity) == [10, 2, 4]


@pytest.mark.parametrize(
    "header", ["CET1 (fully loaded)", "Equity (book value)", "Own funds (31.12.2030)", "CET1 2030Q4", "Equity (CET1)"]
)
def test_a_remark_or_a_date_in_a_header_is_understood(read, header):
    assert list(read(EQUITY.replace("equity", header)).equity) == [10, 2, 4]


@pytest.mark.parametrize("ratios", ["12.5 5 10", "0.125 0.05 0.1", "12.5% 5% 10%"])
@pytest.mark.parametrize("header", ["CET1 ratio", "Tier 1 capital (%)", "CAR"])
def test_capital_as_a_ratio_of_risk_weighted_assets(read, header, ratios):
    rows = zip("abc", (80, 40, 40), ratios.split())
    network = read(f"bank,Risk-weighted assets,{header}\n" + "".join(f"{a},{b},{c}\n" for a, b, c in rows))
    assert list(network.equity) == pytest.approx([10, 2, 4])


@pytest.mark.parametrize(
    ("banks", "message"),
    [
        ("bank,CET1,total assets\na,12.5,20000\nb,16.1,1500\nc,14.2,900\n", "may be a capital ratio"),
        ("bank,Equity ratio,total assets\na,5,100\nb,4,50\nc,6,40\n", "no header is known as the equity"),
        ("bank,Tier 1 (% of assets),rwa\na,5,100\nb,4,50\nc,6,40\n", "no header is known as the equity"),
        ("bank,rwa,CET1 ratio 2029,CET1 ratio 2030\na,9,10,9\n", "capital_ratio: CET1 ratio 2030"),
        ("id,bank,year,equity\n1,a,2029,9\n2,b,2029,2\n3,a,2030,10\n4,b,2030,3\n", "differ in 'year'"),
        (",a,,b,\n,2029,2030,2029,2030\nCET1,9,10,2,3\n", "a column of figures has none"),
        ("bank,CET1 2029,CET1 2030\na,9,10\nb,2,2\nc,4,4\n", "could each be the equity"),
        ("bank,assets,liabilities\na,100,100\nb,50,50\nc,40,40\n", "seem to include the equity"),
        ("bank,equity\na,10\nb,2\nc,4\nMedian,3\n", "row 5: 'Median' looks like a summary"),
        ("bank,equity,assets\na,10,95\nb,2,51\nNorth,12,146\nc,4,40\n", "row 4: 'North' is the sum of rows 2 to 3"),
    ],
)
def test_a_likely_misreading_is_refused(read, banks, message):
    with pytest.raises(InputError, match=message):
        read(banks)


@pytest.mark.parametrize(
    ("banks", "loans", "equity"),
    [
        ("Country,bank,equity\nDE,a,10\nFR,b,2\nIT,c,4\n", LOANS + "b,DE,9\n", [10, 2, 4]),
        (",id,name,equity\n0,1,a,10\n1,2,b,2\n2,3,c,4\n", "lender,borrower,amount\n1,2.0,5\n2,3,3\n", [10, 2, 4]),
        ("bank,equity\na,10\nb,20\nc,5\nd,35\n", LOANS, [10, 20, 5, 35]),
        ("bank,equity\na,10\nb,10\nRest of system,20\n", LOANS.replace(",c,", ",Rest of system,"), [10, 10, 20]),
        ("bank,equity,RWA 2029,RWA 2030,scale\na,10,1,1,large\nb,2,1,1,small\nc,4,1,1,small\n", LOANS, [10, 2, 4]),
        ("bank,equity,2030\na,10,1\nb,2,1\nc,4,1\n", LOANS, [10, 2, 4]),
    ],
)
def test_what_only_looks_doubtful_is_read_as_it_stands(read, banks, loans, equity):
    network = read(banks, loans)
    assert list(network.equity) == equity and network.exposures[[0, 1], [1, 2]].tolist() == [5, 3]
    assert network.exposures.nnz == 2


def test_a_rows_unit_leaves_the_cost_of_its_rescue_alone(read):
    network = read("bank,equity,unit,bailout cost\na,10,EUR m,1\nb,0.002,EUR bn,1\nc,4,EUR m,1\n")
    assert (list(network.equity), list(network.bailout_cost)) == ([10, 2, 4], [1, 1, 1])


def test_one_cause_gives_one_message_and_can_be_confirmed(read):
    with pytest.raises(InputError, match=r"So do b \(row 3\), c \(row 4\)") as caught:
        read("bank,equity,assets,liabilities\na,10,100,70\nb,2,50,40\nc,4,40,30\n")
    assert str(caught.value).count("banks.csv, row") == 1
    assert list(read_banks(pasted(caught)["institutions"], "loans.csv").equity) == [10, 2, 4]


WITH_IDS = "CERT,Name,equity\n3,First Bank,10\n1,Union Bank,2\n2,First Bank,4\n"


@pytest.mark.parametrize(
    "loans",
    [
        "lender,borrower,amount\n3,1,5\n1,2,3\n",
        "lender,borrower,amount\n3,Union Bank,5\nUnion Bank,2,3\n",
        ",1,2,3\n1,0,3,0\n2,0,0,0\n3,5,0,0\n",
    ],
)
def test_loans_keyed_by_id_and_names_that_repeat(read, loans):
    network = read(WITH_IDS, loans)
    assert network.names == ("First Bank (3)", "Union Bank", "First Bank (2)") and network.position("1") == 1
    assert (network.exposures != read(EQUITY).exposures).nnz == 0


@pytest.mark.parametrize("name", ["Cedar", "Cedar Savings Bank plc", "CSB", "Ceder Savings", "CEDAR SAVINGS BANK"])
def test_a_counterparty_like_a_bank_without_loans_is_asked_about(read, name):
    with pytest.raises(InputError, match="Did you mean 'Cedar Savings Bank'"):
        read(EQUITY.replace("c,", "Cedar Savings Bank,"), LOANS.replace(",c,", f",{name},"))


LONG = """LEI,Bank,Period,Item,Label,Amount,Unit
L1,a,2030,101,Capital as reported,10,EUR m
L1,a,2030,102,Total assets,0.1,EUR bn
L1,a,2030,103,Leverage,5,%
L2,b,2030,101,Capital as reported,2,EUR m
L2,b,2030,102,Total assets,0.05,EUR bn
L3,c,2030,101,Capital as reported,4,EUR m
L3,c,2030,102,Total assets,0.04,EUR bn
L3,c,2029,101,Capital as reported,3,EUR m
"""


def test_a_row_for_each_bank_and_item_loads_with_the_lines_that_it_asks_for(read, tmp_path):
    (tmp_path / "loans.csv").write_text("lender,borrower,amount\nL1,L2,5\n")
    (tmp_path / "banks.csv").write_text(LONG)
    source = "banks.csv"
    for question in ("no header is known as the equity", "differ in 'Period'"):
        with pytest.raises(InputError, match=question) as caught:
            read_banks(source, "loans.csv")
        source = pasted(caught)["institutions"]
    network = read_banks(source, "loans.csv")
    assert (list(network.equity), list(network.total_assets)) == ([10, 2, 4], [100, 50, 40])
    assert (network.names, network.exposures[0, 1], network.unit) == (("a", "b", "c"), 5, "EUR m")


@pytest.mark.parametrize(
    "banks",
    [
        "bank,item,value\na,CET1,10\nb,CET1,2\nb,Total assets,x\nc,CET1,4\n",
        "Item,a,b,c\nCountry,AT,BE,CY\nCET1,10,2,4\nTotal assets,100,50,x\n",
    ],
)
def test_a_bad_cell_of_a_reshaped_table_is_reported_in_its_own_row(read, banks):
    with pytest.raises(InputError, match="row 4: total_assets is 'x'"):
        read(banks)


def test_parquet_is_read_or_its_package_is_named(read, tmp_path):
    read(EQUITY)
    if find_spec("pyarrow"):
        pd.read_csv("banks.csv").to_parquet("banks.parquet")
        assert list(read_banks("banks.parquet", "loans.csv").equity) == [10, 2, 4]
    else:
        (tmp_path / "banks.parquet").write_bytes(b"PAR1\x15\x04")
        with pytest.raises(InputError, match="pip install pyarrow"):
            read_banks("banks.parquet", "loans.csv")


def test_assets_that_count_twice_are_spelt_twice_or_are_not_all_listed(read, tmp_path, caplog):
    banks = "bank,equity,total assets\na,10,105\nb,2,53\nc,4,50\n"
    (tmp_path / "assets.csv").write_text("bank,Loans,of which homes,loans\na,8,4,0\nb,0,0,7\nc,5,1,0\n")
    with pytest.raises(InputError, match="'of which homes' would be counted twice"):
        read(banks, assets="assets.csv")
    network = read(banks, assets={"path": "assets.csv", "ignore": "of which homes"}, shock={"*": 0.9})
    assert network.shock_losses().sum() == pytest.approx(2)
    assert "are read as two assets" in caplog.text and "lists 20 of the banks' 200" in caplog.text


@pytest.mark.parametrize(("loan", "seed", "failed"), [(1, None, 2), (50, "d", 4)])
def test_beside_an_insolvent_bank_a_seed_is_chosen_only_if_another_fails_with_it(read, loan, seed, failed):
    contagion = contagion_graph(read("bank,equity\na,10\nb,2\nc,-4\nd,9\n", LOANS + f"a,d,{loan}\n"))
    assert (contagion.seed_institution, contagion.model.fails().sum()) == (seed, failed)
