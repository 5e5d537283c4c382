"""The forms in which loss rates and projections come, and what is refused."""

from io import StringIO

import pandas as pd
import pytest

import isingrisk as ir

BANKS = "bank,LEI,equity (EUR m),total assets,rwa\nAlder,L1,50,1000,400\nBirch,L2,30,500,200\n"
ASSETS = "bank,asset,amount\nAlder,homes,600\nAlder,firms,400\nBirch,homes,500\n"
# Each of these gives Alder a loss of 30 and Birch one of 20.
RATES = {
    "list": "bank,asset,year,loss_rate\nAlder,homes,2027,0.01\nAlder,homes,2028,0.02\nAlder,firms,2027,0.03\n"
    "Birch,homes,2028,0.04\nBirch,firms,2028,0.5\n",
    "years across": "bank,asset,2027,2028\nAlder,homes,0.01,0.02\nAlder,firms,0.03,\nBirch,homes,,0.04\n",
    "with a total": "bank,asset,Year 1,Year 2,Total\nAlder,*,0.01,0.02,0.03\nBirch,*,0,0.04,0.04\nTotal,,1,1,2\n",
    "assets across": "bank,homes,firms\nAlder,0.03,0.03\nBirch,0.04,\n",
    "assets across in percent": "bank,year,homes (%),firms (%)\nAlder,2027,1,3\nAlder,2028,2,0\nBirch,2028,4,0\n",
    "banks across": "asset,Alder,Birch\nhomes,0.03,0.04\nfirms,0.03,0\n",
    "percent header": "Bank;Portfolio;Loss rate (%)\nAlder;homes;3,0\nAlder;firms;3,0\nBirch;homes;4,0\n",
    "percent cells": "bank,asset,loss_rate\nAlder,*,3%\nBirch,homes,4%\n",
    "percent title": "Impairments in %\n\nbank,asset,FY2027\nAlder,*,3\nBirch,homes,4\n",
    "a title that only mentions points": "Rates +200 bp\nbank,asset,2027\nAlder,*,0.03\nBirch,homes,0.04\n",
    "basis points": "bank,asset,loss rate (bps)\nAlder,*,300\nBirch,homes,400\n",
    "ids, and a name beats a pattern": "LEI,asset,loss_rate\nL1,*,0.075\nL1,homes,0\nL2,h*,0.04\nL2,*,0.9\n",
}
# Each of these gives the same losses, an income of 8 and −1, and RWA of 440 and 200.
PROJECTIONS = {
    "plain": "bank,loss,income,stressed_rwa\nAlder,30,8,440\nBirch,20,-1,\n",
    "by year": "bank,year,Impairments,Operating profit,RWA\nAlder,2028,20,4,440\nAlder,2027,10,4,420\n"
    "Birch,2027,20,-1,200\n",
    "years across": "bank,item,2027,2028\nAlder,loss,10,20\nAlder,income,4,4\nAlder,stressed_rwa,420,440\n"
    "Birch,loss,20,0\nBirch,income,0,-1\n",
    "items and years across": "bank,loss 2027,loss_2028,income 2027,RWA 2028\nAlder,10,20,8,440\nBirch,20,0,-1,200\n",
    "items down": "bank,item,amount\nAlder,loss,30\nAlder,income,8\nAlder,rwa,440\nBirch,loss,20\nBirch,income,-1\n",
    "a unit in the items": "bank,item,2027\nAlder,loss (EUR bn),0.03\nAlder,income (EUR bn),0.008\n"
    "Alder,rwa (EUR bn),0.44\nBirch,loss (EUR bn),0.02\nBirch,income (EUR bn),-0.001\n",
    "banks across": ",Alder,Birch\nloss,30,20\nincome,8,-1\nstressed_rwa,440,200\n",
    "other scales": "bank,loss (EUR bn),income (EUR thousand),stressed_rwa\nAlder,0.03,8000,440\n"
    "Birch,0.02,-1000,200\n",
}
REFUSED = [
    ("loss_rates", "bank,asset,loss_rate\nAlder,homes,0.5\nAlder,firms,3\n", "row 3.*percentages"),
    ("loss_rates", "bank,asset,loss_rate\nAlder,homes,0.01\nAldr,firms,0.01\n", "row 3.*Did you mean 'Alder'"),
    ("loss_rates", "bank,asset,loss_rate\nAlder,home,0.01\n", "row 2.*Did you mean 'homes'"),
    ("loss_rates", "bank,homes,firm\nAlder,0.01,0.01\n", "row 1.*Did you mean 'firms'"),
    ("loss_rates", "bank,asset,loss_rate\nAlder,homes,0.01\nAlder,homes,0.02\n", "row 3.*row 2 already"),
    ("loss_rates", "bank,asset,case,loss_rate\nAlder,homes,base,0.01\nAlder,homes,bad,0.02\n", "where"),
    ("loss_rates", "bank,asset,year,loss_rate\nAlder,homes,2027-2029,0.01\n", "row 2.*not one year"),
    ("loss_rates", "bank,asset,loss_rate\nAlder,homes,\n", "row 2.*empty"),
    ("loss_rates", "bank,asset,2027 (%),2028\nAlder,homes,0.5,0.6\n", "row 2.*alike"),
    ("loss_rates", "bank,asset,loss_rate\nAlder,homes,1%\nAlder,firms,0.5\n", "row 3.*alike"),
    ("loss_rates", "bank,asset,2026 (actual),2027 (adverse)\nAlder,homes,0.01,0.02\n", "brackets"),
    ("loss_rates", "bank,asset,year,loss rate (cumulative)\nAlder,homes,2027,0.01\n", "row 1"),
    ("loss_rates", "bank,asset,loss_rate (‰)\nAlder,homes,0.2\n", "row 1"),
    ("projections", "bank,year,loss (cumulative),income\nAlder,2027,1,1\n", "row 1"),
    ("projections", "bank,year,loss\nAlder,1,1\nAlder,2028,1\n", "counted"),
    ("projections", "bank,item,2027\nAlder,loss (EUR bn),1\nAlder,income (EUR m),1\n", "different units"),
    ("projections", "bank,loss\nAlder,-30\nBirch,-20\n", "row 2.*negative"),
    ("projections", "bank,loss\nAlder,30000\n", "row 2.*another unit"),
    ("projections", "bank,stressed_rwa\nAlder,0.44\n", "row 2.*another unit"),
    ("projections", "bank,loss (USD m)\nAlder,30\n", "units differ"),
    ("projections", "bank,loss,incom\nAlder,30,8\n", "Did you mean 'income'"),
    ("projections", "bank,loss,impairments\nAlder,30,8\n", "Keep one"),
    ("projections", "bank,loss\nAlder,3%\n", "percentages"),
]


@pytest.fixture
def read(tmp_path):
    def read(key, text, horizon=None, **options):
        for name, content in {"banks": BANKS, "assets": ASSETS, key: text}.items():
            (tmp_path / f"{name}.csv").write_text(content, encoding="utf-8")
        table = {"path": tmp_path / f"{key}.csv", **options}
        return ir.read_banks(tmp_path / "banks.csv", assets=tmp_path / "assets.csv", horizon=horizon, **{key: table})

    return read


@pytest.mark.parametrize("form", RATES)
def test_forms_of_loss_rates(read, form):
    assert read("loss_rates", RATES[form]).shock_losses().tolist() == pytest.approx([30, 20])


@pytest.mark.parametrize("form", PROJECTIONS)
def test_forms_of_projections(read, form):
    table = ir.run_cascade(read("projections", PROJECTIONS[form]))
    assert table.shock_loss.tolist() == pytest.approx([30, 20]) and table.income.tolist() == pytest.approx([8, -1])
    assert table.capital_ratio_first_round.tolist() == pytest.approx([28 / 440, 9 / 200])


@pytest.mark.parametrize(("key", "text", "message"), REFUSED)
def test_what_is_refused(read, key, text, message):
    with pytest.raises(ir.InputError, match=f"(?s){key}.csv.*{message}"):
        read(key, text)


def test_the_options_answer_the_questions(read):
    text = "who,what,case,x\nAlder,*,base,1\nAlder,*,bad,3\nBirch,*,bad,4\nCedar,*,bad,4\n"
    options = {"columns": {"loss_rate": "x"}, "where": {"case": "bad"}, "ignore": "Cedar", "unit": "%"}
    assert read("loss_rates", text, **options).shock_losses().tolist() == pytest.approx([30, 20])


def test_the_horizon(read):
    table = ir.run_cascade(read("projections", PROJECTIONS["by year"], horizon=2027))
    assert table.capital_ratio_first_round[0] == pytest.approx(44 / 420)
    for form, horizon in (("by year", 2), ("by year", 2030), ("plain", 2028)):
        with pytest.raises(ir.InputError, match="horizon"):
            read("projections", PROJECTIONS[form], horizon=horizon)


def test_one_workbook_holds_every_table(tmp_path):
    texts = {"banks": BANKS, "assets": ASSETS, "Loss rates": RATES["years across"], "Sheet4": PROJECTIONS["plain"]}
    with pd.ExcelWriter(book := tmp_path / "all.xlsx") as writer:
        for title, text in texts.items():
            pd.read_csv(StringIO(text)).to_excel(writer, sheet_name=title, index=False)
    network = ir.read_banks(book, assets=book, loss_rates=book, projections=book)
    assert network.shock_losses().tolist() == pytest.approx([60, 40])


def test_banks_that_state_no_scale_are_in_the_networks_unit():
    sheets, losses = (
        pd.DataFrame({"bank": ["a"], "equity": [50]}),
        pd.DataFrame({"bank": ["a"], "loss (EUR bn)": [0.03]}),
    )
    network = ir.read_banks(sheets, projections=losses, unit="EUR m")
    assert (network.equity[0], network.shock_losses()[0]) == (50, pytest.approx(30))


def test_each_gap_in_the_years_gets_a_notice(read, caplog):
    read("projections", "bank,year,loss,rwa\nAlder,2027,1,400\nAlder,2029,1,\nBirch,2028,1,200\nBirch,2029,1,200\n")
    assert "loss of Alder, loss of Birch" in caplog.text and "in 2029 for Alder" in caplog.text
