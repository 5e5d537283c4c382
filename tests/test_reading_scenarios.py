"""Tables of scenarios and settings for sampling, as users write them."""

import numpy as np
import pandas as pd
import pytest

from isingrisk import InputError, read_banks, run_scenarios
from isingrisk.reading.correlation import read_correlation
from isingrisk.reading.scenarios import read_scenarios

ASSETS = ("bonds_IT", "bonds_DE", "homes")
BANKS = read_banks(
    pd.DataFrame({"bank": ["a", "b"], "equity": [10, 10], "total_assets": [100, 120]}),
    pd.DataFrame({"lender": ["b"], "borrower": ["a"], "amount": [20]}),
    assets=pd.DataFrame([[50, 30, 20], [20, 20, 60]], ["a", "b"], ASSETS),
)


def written(folder, text):
    (folder / "table.csv").write_text(text, encoding="utf-8")
    return folder / "table.csv"


@pytest.mark.parametrize(
    "text",
    [
        "scenario,bonds_*,bonds_IT,probability\nmild,0.95,0.9,0.75\nharsh,0.8,0.6,0.25\n",
        "Cases\n\nName;bonds_IT;bonds_*;Probability (%)\nmild;0,9;0,95;75\nharsh;0,6;0,8;25\n\nSource: our own\n",
        ",prob,bonds_??,bonds_IT\nmild,75%,95%,90%\nharsh,25%,80%,60%\n",
        "Szenario\tbonds_DE\tbonds_IT\tweight\nmild\t.95\t.9\t.75\nharsh\t.8\t.6\t.25\n",
    ],
)
def test_one_table_in_several_forms(tmp_path, text):
    table = read_scenarios(written(tmp_path, text), ASSETS)
    assert list(table.names) == ["mild", "harsh"] and list(table.probability) == [0.75, 0.25]
    assert table.multipliers[:, table.column_of_asset[:2]].tolist() == [[0.9, 0.95], [0.6, 0.8]]
    assert table.column_of_asset[2] == -1


@pytest.mark.parametrize(
    ("text", "row", "cause"),
    [
        ("scenario,homes,probability\na,0.9,0.5\nb,0.8,0.4\n", 1, "add up to 0.9"),
        ("scenario,homes,probability\na,0.9,60\nb,0.8,40\n", 1, "% in the header"),
        ("scenario,hommes\na,0.9\n", 1, "'hommes' is not an asset. Did you mean 'homes'"),
        ("scenario,shares_*\na,0.9\n", 1, "matches no asset"),
        ("scenario,homes,bonds_*\na,0,0\nb,0.2,0.1\n", 2, "Are these falls"),
        ("scenario,homes,bonds_*\na,1,0.02\nb,0.9,0.1\nc,0.8,0.2\n", 2, "Are these falls"),
        ("scenario,homes\na,0\nb,-0.2\n", 3, "is negative"),
        ("scenario,homes\na,10\nb,20\n", 2, "Are these percentages"),
        ("scenario,homes,bonds_*\na,0.9,1\nb,,0.8\n", 3, "is empty"),
        ("scenario,homes\na,0.9\na,0.8\n", 3, "in row 2 too"),
        ("scenario,homes,homes\na,0.9,0.8\n", 1, "same column"),
        ("scenario,homes,lgd\na,0.9,0.4\nb,0.8,45\n", 3, "above 1"),
        ("scenario,asset,multiplier\na,homes,0.9\na,bonds_*,0.8\n", 1, "assets down a column"),
        ("scenario,mild,harsh\nhomes,0.9,0.8\nbonds_*,0.9,0.7\n", 1, "assets down a column"),
        ("scenario,homes\na,0.9\nb,0.8\nTotal,1.7\n", 4, "summary of the rows"),
        ("scenario,probability\na,1\n", 1, "no column is headed by an asset"),
    ],
)
def test_a_mistake_is_named_with_its_row(tmp_path, text, row, cause):
    with pytest.raises(InputError) as error:
        read_scenarios(written(tmp_path, text), ASSETS)
    assert f"table.csv, row {row}:" in str(error.value) and cause in str(error.value)


def test_deep_falls_can_be_confirmed_and_other_columns_ignored(tmp_path):
    path = written(tmp_path, "scenario,homes,year,author\na,0.2,2030,me\n")
    table = read_scenarios({"path": path, "confirm": ["multipliers"], "ignore": ["year"]}, ASSETS)
    assert table.multipliers.tolist() == [[0.2]]


def test_a_matrix_of_correlations_may_have_its_rows_in_any_order(tmp_path):
    names, matrix = read_correlation(
        str(written(tmp_path, "Our estimates\n,x,y,z\nz,-0.2,0,1\nx,1,0.5,-0.2\ny,0.5,1,0\n")), [], ["x", "y", "z"]
    )
    assert names == ["x", "y", "z"] and matrix.tolist() == [[1, 0.5, -0.2], [0.5, 1, 0], [-0.2, 0, 1]]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (
            {"correlation": pd.DataFrame([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], ASSETS, ASSETS)},
            "semidefinite",
        ),
        ({"correlation": -0.6}, "semidefinite"),
        ({"correlation": pd.DataFrame(0.01 * np.eye(3), ASSETS, ASSETS)}, "covariance"),
        ({"correlation": {"homes": {"bonds_*": 0.2}, "bonds_*": {"homes": 0.3}}}, "other way round"),
        ({"correlation": {"bonds_IT": {"bonds_DE": 0.2}}}, "no row for homes"),
        ({"volatility": 5}, "write 0.05"),
        ({"volatility": {"shares": 0.1}}, "not an asset"),
        ({"volatility": None}, "all would be the same"),
        ({"loss_given_default": (30, 80)}, "from 0 to 1"),
        ({"count": 1}, "from 2 to"),
        ({"table": pd.DataFrame({"homes": [0.9]})}, "either"),
        ({"measure": "worst"}, "mean or expected_shortfall"),
        ({"volatility": "5%"}, "volatility"),
        ({"draws": 5}, "sparse"),
    ],
)
def test_settings_that_cannot_be_sampled(keys, cause):
    with pytest.raises(InputError, match=cause):
        run_scenarios(BANKS, **{"count": 10, "volatility": 0.1} | keys)


def test_arguments_in_other_forms_and_ones_that_do_not_apply(caplog):
    found = run_scenarios(BANKS, count=1e2, volatility=pd.Series({"homes": 0.1}), correlation={})
    assert len(found.outcomes) == 100 and not caplog.text
    run_scenarios(BANKS, pd.DataFrame({"homes": [0.9]}), volatility=0.1)
    assert "volatility can apply only" in caplog.text
