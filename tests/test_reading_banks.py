"""Untidy balance sheets, and the treatment of each."""

import pytest

from isingrisk import InputError, contagion_graph, read_banks, run_cascade

LOANS = "lender,borrower,amount\na,b,5\nb,c,3\n"
EQUITY = "bank,equity\na,10\nb,2\nc,4\n"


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


@pytest.mark.parametrize(
    ("banks", "loans", "agree"),
    [
        ("Balance sheets in EUR billions\n" + EQUITY, "Loans in EUR millions\n" + LOANS, False),
        ("Capital (€ bn)\n" + EQUITY, "Loans (€m)\n,a,b,c\na,0,5,0\nb,0,0,3\nc,0,0,0\n", False),
        ("bank,equity,currency\na,10,SEK\nb,2,SEK\n", "lender,borrower,amount,ccy\na,b,5,NOK\n", False),
        ("bank,equity (EUR)\na,10\nb,2\n", "lender,borrower,amount (EUR),currency\na,b,5,USD\n", True),
        ("Banks with assets above EUR 30 billion\n" + EQUITY, "Loans in millions of EUR\n" + LOANS, True),
    ],
)
def test_units_in_a_title_or_a_column_must_agree(read, banks, loans, agree):
    if agree:
        assert read(banks, loans).exposures[0, 1] == 5
    else:
        with pytest.raises(InputError, match="the units differ"):
            read(banks, loans)


def test_assets_that_count_twice_are_spelt_twice_or_are_not_all_listed(read, tmp_path, caplog):
    banks = "bank,equity,total assets\na,10,105\nb,2,53\nc,4,50\n"
    (tmp_path / "assets.csv").write_text("bank,Loans,of which homes,loans\na,8,4,0\nb,0,0,7\nc,5,1,0\n")
    with pytest.raises(InputError, match="'of which homes' would be counted twice"):
        read(banks, assets="assets.csv")
    network = read(banks, assets={"path": "assets.csv", "ignore": "of which homes"}, shock={"*": 0.9})
    assert network.shock_losses().sum() == pytest.approx(2)
    assert "are read as two assets" in caplog.text and "lists 20 of the banks' 200" in caplog.text


@pytest.mark.parametrize(("loan", "seed", "failed"), [(1, None, 2), (50, "d", 4)])
def test_beside_an_insolvent_bank_a_seed_is_chosen_only_if_it_fells_another(read, loan, seed, failed):
    contagion = contagion_graph(read("bank,equity\na,10\nb,2\nc,-4\nd,9\n", LOANS + f"a,d,{loan}\n"))
    assert (contagion.seed_institution, contagion.model.fails().sum()) == (seed, failed)
