"""Falls and multipliers, ordinary forms of tables, what the reader says when in doubt, and the workbook to fill in."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from isingrisk import InputError, read_banks, stress_test
from isingrisk.cli import main
from isingrisk.reading.correlation import read_correlation
from isingrisk.reading.scenarios import read_scenarios
from isingrisk.runner.config import config_of, load_config
from isingrisk.runner.preflight import preflight

ASSETS = ("homes", "bonds", "firms")
BANKS = pd.DataFrame({"bank": ["a", "b", "c"], "equity": [100, 80, 50], "total_assets": [2000, 1500, 900]})
LOANS = pd.DataFrame({"lender": ["a", "b"], "borrower": ["b", "c"], "amount": [60, 40]})
HELD = pd.DataFrame({"bank": ["a", "b", "c"], "asset": ASSETS, "amount": [1900, 1400, 880]})


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text)
        return str(tmp_path / "table.csv")

    return write


@pytest.mark.parametrize(
    ("given", "multiplier"), [("-7%", 0.93), ("+5 %", 1.05), ("−93%", 0.07), ("0%", 1), (0.6, 0.6)]
)
def test_a_change_is_exactly_its_multiplier_and_raises_no_doubt(given, multiplier, caplog):
    assert read_banks(BANKS, LOANS, assets=HELD, shock={"homes": given}).assets.shock.tolist() == [multiplier, 1, 1]
    assert not caplog.records


@pytest.mark.parametrize(("given", "advice"), [(-0.07, "0.93"), (-7, "0.93"), ("7%", '"-7%"'), ("-120%", "100%")])
def test_an_impossible_shock_says_what_to_write(given, advice):
    with pytest.raises(InputError, match=advice):
        read_banks(BANKS, LOANS, assets=HELD, shock={"homes": given})


def test_a_multiplier_that_looks_like_a_fall_is_questioned_above_the_options():
    result = stress_test(institutions=BANKS, exposures=LOANS, shock=0.07, stages=["cascade"], progress=False)
    assert result.tables["cascade"].failed.all()
    for shown in (str(result), result._repr_html_()):
        assert shown.index("0.93") < shown.index("No action")


@pytest.mark.parametrize(
    ("text", "multipliers"),
    [
        ("scenario,homes,bonds\nx,-7%,0.9\ny,0%,1\nz,3%,+5%\n", [[0.93, 0.9], [1, 1], [1.03, 1.05]]),
        ("scenario,homes\nx,93%\ny,100%\n", [[0.93], [1]]),
        ("scenario,homes\nx,-80%\ny,-90%\n", [[0.2], [0.1]]),
        ("scenario,homes (%),probability\nx,-7,\ny,0,\n", [[0.93], [1]]),
        ("SCENARIO,HOMES,B*\nx,0.9,0.8\n", [[0.9, 0.8]]),
    ],
)
def test_forms_of_a_table_of_scenarios(file, text, multipliers, caplog):
    assert read_scenarios(file(text), ASSETS).multipliers.tolist() == multipliers and not caplog.records


@pytest.mark.parametrize(
    "cells", ["-7% 93%", "-7% 0", "-7% -120%", "5% 20% -1%", "-5% 20", "-5% 0.2", "0 0 0 10", "100 93"]
)
def test_a_column_that_may_be_no_multipliers_is_asked_about(file, cells):
    with pytest.raises(InputError, match=r"table\.csv, row"):
        read_scenarios(file("scenario,homes\n" + "".join(f"s{k},{c}\n" for k, c in enumerate(cells.split()))), ASSETS)


def test_a_total_loss_beside_a_baseline_still_loads(file, caplog):
    assert read_scenarios(file("scenario,homes\nx,1\ny,0.9\nz,0\n"), ASSETS).multipliers.ravel().tolist() == [1, 0.9, 0]
    assert [record.is_doubt for record in caplog.records] == [True]


@pytest.mark.parametrize(
    "text",
    [
        ",homes,bonds,firms\nhomes,1,0.1,0.6\nbonds,,1,0.2\nfirms,,,1\n",
        ",homes,bonds,firms\nhomes\nbonds,0.1\nfirms,0.6,0.2\n",
        ",homes,bonds,firms\nhomes,1,-,-\nbonds,0.1,1,-\nfirms,0.6,0.2,1\n",
        ",HOMES,BONDS,FIRMS,Remarks\nHomes,1,0.1,0.6,see above\nBonds,0.1,1,0.2,\nFirms,0.6,0.2,1,rough\n",
        "homes,metals,bonds,firms\n1,0.9,0.1,0.6\n0.9,1,-0.9,0\n0.1,-0.9,1,0.2\n0.6,0,0.2,1\n",
        "homes,1,0.1,0.6\nbonds,0.1,1,0.2\nfirms,0.6,0.2,1\n",
        "homes,bonds,firms,asset\n1,0.1,0.6,homes\n0.6,0.2,1,firms\n0.1,1,0.2,bonds\n",
        "homes;bonds;firms\nhomes;1;0,1;0,6\nbonds;0,1;1;0,2\nfirms;0,6;0,2;1\n",
        "Title\nno,name,homes,bonds,firms\n1,homes,1,0.1,0.6\n2,bonds,0.1,1,0.2\n3,firms,0.6,0.2,1\nSource: us\n",
    ],
)
def test_forms_of_a_matrix_of_correlations(file, text):
    names, matrix = read_correlation(file(text), [], ASSETS)
    assert names == list(ASSETS) and matrix.tolist() == [[1, 0.1, 0.6], [0.1, 1, 0.2], [0.6, 0.2, 1]]


def test_a_correlation_that_neither_half_gives_is_refused(file):
    with pytest.raises(InputError, match="row 2: the correlation with 'firms' is empty"):
        read_correlation(file(",homes,bonds,firms\nhomes,1\nbonds,0.1,1\nfirms,,0.2,1\n"), [], ASSETS)


def test_a_market_that_nobody_holds_is_left_out_unless_it_may_be_misspelt():
    def read(other):
        markets = pd.DataFrame({"asset": [other, "bonds"], "depth": 9000})
        return read_banks(BANKS, LOANS, assets=HELD, fire_sales={"markets": markets})

    assert list(read("gold").markets.assets) == [1]
    with pytest.raises(InputError, match="Did you mean 'homes'"):
        read("home")


@pytest.mark.parametrize(
    ("table", "text"),
    [
        ("institutions", "bank,total assets,Return on equity\na,200,8.5\nb,150,7.1\nc,90,6.3\n"),
        ("institutions", "bank,total assets,Tier 2 capital\na,200,8.5\nb,150,7.1\nc,90,6.3\n"),
        ("exposures", "from,to,rate\na,b,3.5\nb,c,4.1\n"),
        ("exposures", "from,to,gross,net\na,b,60,50\nb,c,40,30\n"),
        ("exposures", "desk,city,sum\nx,Lyon,60\ny,Graz,40\n"),
        ("assets", "class,kind,a\nhomes,x,60\nbonds,y,many\n"),
    ],
)
def test_no_line_is_offered_that_the_data_do_not_support(file, table, text):
    with pytest.raises(InputError) as caught:
        read_banks(**{"institutions": BANKS, table: file(text)})
    *_, setting = str(caught.value).splitlines()
    assert "___" in setting and text.splitlines()[1].replace(",", " | ") in str(caught.value)


def test_rounded_subtotals_are_asked_about_at_once(file):
    rows = "a,2013.4,101.3\nb,1507.1,80.9\nX,3520.6,182.3\nc,911.2,50.4\nd,483.3,-26.1\nY,1394.4,24.3\nZ,4915,206.5\n"
    with pytest.raises(InputError, match=r"ignore: \[X, Y, Z\]"):
        read_banks(file(f"bank,total assets,equity\n{rows}"), LOANS)


def test_banks_across_the_top_are_kept_and_a_column_without_loans_is_questioned(file, caplog):
    network = read_banks(file("Line,ACCOUNT,a,b,c\nCET1,4600,100,80,50\nTotal assets,4610,2000,1500,900\n"), LOANS)
    assert len(network) == 4
    assert ["ACCOUNT" in record.getMessage() for record in caplog.records if hasattr(record, "is_doubt")] == [True]


def test_many_problems_of_a_kind_share_one_message(file):
    rows = "".join(f"stranger {k},homes,1\n" for k in range(900))
    with pytest.raises(InputError) as caught:
        read_banks(BANKS, LOANS, assets=file(f"bank,asset,amount\n{rows}a,homes,x\n"))
    missing, no_number = str(caught.value).splitlines()
    assert "42 ('stranger 40')" in missing and "839 more" in missing and "row 902" in no_number


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"loss_given_default": 45}, "write 0.45"),
        ({"loss_given_default": "45%"}, "that is 0.45"),
        ({"budget": "600m"}, "plain number"),
        ({"injection": "EUR 1,500"}, "plain number"),
        ({"recovery_rate": 0.4}, "loss_given_default"),
    ],
)
def test_an_error_in_a_config_says_what_to_write(keys, advice):
    with pytest.raises(InputError, match=advice):
        config_of([("mine", {"networks": {"case": {"institutions": "banks.csv", **keys}}})])


def test_the_workbook_to_fill_in_holds_the_example_and_a_note_on_each_column(tmp_path, monkeypatch):
    works = []
    for flags in (["--banks"], ["--banks", "--excel"]):
        main(["init", str(tmp_path / flags[-1]), *flags])
        monkeypatch.chdir(tmp_path / flags[-1])
        config = tmp_path / flags[-1] / "isingrisk.yaml"
        text = config.read_text().replace("scenarios: {count", "# {count")
        for key in ("loss_rates", "projections", "scenarios"):
            text = text.replace(f"# {key}:", f"{key}:")
        config.write_text(text)
        works.append(preflight(load_config([config]))["banks"])
    from_files, from_workbook = works
    pd.testing.assert_frame_equal(from_files.network.institutions_table(), from_workbook.network.institutions_table())
    pd.testing.assert_frame_equal(from_files.network.links_table(), from_workbook.network.links_table())
    assert np.array_equal(from_files.network.shock_losses(), from_workbook.network.shock_losses())
    assert len(from_files.notes) == len(from_workbook.notes) and not from_workbook.doubts
    sheets = openpyxl.load_workbook("banks.xlsx").worksheets
    assert len(sheets) == 7 and all(cell.comment.text for sheet in sheets for cell in sheet[1])
