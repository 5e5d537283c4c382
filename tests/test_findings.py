"""What the findings claim, and which of them reach the first screen."""

import pandas as pd
import pytest
import stages
from test_reported_numbers import numbers

from isingrisk import read_network, stress_test
from isingrisk.stages import topics
from isingrisk.stages.declaration import Question
from isingrisk.stages.result import findings_of
from isingrisk.wording import amount_in, estimated

# a fails once its assets fall by 10 %, and then b does if more than half of its loan is lost.
PAIR = {
    "institutions": pd.DataFrame({"bank": ["a", "b"], "equity": [10, 10], "total_assets": [100, 120]}),
    "exposures": pd.DataFrame({"lender": ["b"], "borrower": ["a"], "amount": [20]}),
    "progress": False,
}


def test_a_plan_names_its_objective_and_a_disagreement_of_the_rules_comes_first(tmp_path):
    """A costly, large holder and two cheap, small ones. All are far above their thresholds."""
    holdings = pd.DataFrame({"holder": ["big", "a", "b"], "issuer": "first", "fraction": 0.1})
    sheets = {"name": ["first", "big", "a", "b"], "failure cost": [1, 50, 2, 2], "bailout cost": [1, 20, 10, 10]}
    network = read_network(holdings, pd.DataFrame(sheets | {"external assets": 100, "threshold": 1}))
    result = stages.saved(tmp_path, "bailout", network, budget=25, bailout={"objective": "lost_value"})
    caution, plan, *_ = (finding for finding in findings_of([result]) if finding.headline)
    assert caution.topic == topics.CAUTION and numbers(caution.text) == [4]
    assert numbers(plan.text) == [5, 3, 20, 25] and "lost value" in plan.text and "big" in plan.text


@pytest.mark.parametrize(
    ("unit", "arguments", "text"),
    [
        ("EUR m", (18_712,), "EUR 18.7 bn"),
        ("EUR m", (18_712, 0, True), "EUR 18.8 bn"),
        ("EUR m", (18_700, 0, True), "EUR 18.7 bn"),
        ("EUR m", (999.7,), "EUR 1 bn"),
        ("USD k", (-0.25,), "USD -250"),
        ("million", (1234,), "1.23 bn"),
        ("EUR m", (812_345, 13_400), "EUR 812 ± 14 bn"),
        ("EUR m", (0,), "EUR 0"),
        ("INR crore", (123_456.7,), "123,457 INR crore"),
        (None, (1234.2, 0, True), "1,235"),
    ],
)
def test_amounts(unit, arguments, text):
    assert amount_in(unit, *arguments) == text


def test_an_error_is_rounded_up_and_an_exact_figure_has_none():
    assert [estimated(7.084, error) for error in (0.141, 0.096, 0.03, 0)] == [
        "7.1 ± 0.2",
        "7.1 ± 0.1",
        "7.08 ± 0.03",
        "7.084",
    ]


@pytest.mark.parametrize(
    ("shock", "share", "first", "changes"),
    [
        (0.7, 0.45, "loss given default", [0, 0, 0, 1]),
        (0.91, 1, "fall in prices", [0, 2, 0, 0]),
        (0.99, 1, "Nothing", [0] * 4),
    ],
)
def test_the_assumption_that_matters_most(shock, share, first, changes):
    result = stress_test(**PAIR, shock={"a": shock}, loss_given_default=share, budget=0)
    table = result.tables["assumptions"]
    assert list(table.assumption) == ["shock"] * 2 + ["loss_given_default"] * 2 and list(table.change) == changes
    (finding,) = result._chapter.overview[Question.DEPENDENCE]
    assert first in finding.text.partition(".")[0]


def test_with_scenarios_their_plan_is_the_one_that_is_recommended_and_tested():
    """The stated shock fells b alone. In the scenarios a fails, and brings b down."""
    cases = pd.DataFrame({"a": [0.88, 1], "b": [1, 0.93], "probability": [0.25, 0.75]})
    result = stress_test(**PAIR, shock={"b": 0.8}, budget=1, scenarios={"table": cases})
    overview = result._chapter.overview
    (action,) = overview[Question.ACTION]
    assert result.summaries["bailout"]["rescued"] == ["b"] and action.topic == topics.RECOMMENDATION
    assert numbers(action.text) == [0, 0.5001, 2.001, 5] and [bool(each.scope) for each in overview[Question.RISK]] == [
        True,
        True,
        False,
    ]
    table = result.tables["assumptions"].query("assumption == 'shock'").set_index(["factor", "plan"]).change
    assert table.to_dict() == {(0.75, "none"): -0.5, (0.75, "rescues"): 0, (1.25, "none"): 0, (1.25, "rescues"): 0}
    assert str(result).count("b down 20%") == 1
