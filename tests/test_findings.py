"""What the sentences claim."""

import pandas as pd
import stages

from isingrisk import read_network
from isingrisk.stages import topics
from isingrisk.stages.result import findings_of


def planned(folder, **keys):
    """A costly, large holder and two cheap, small ones. All are far above their thresholds."""
    holdings = pd.DataFrame({"holder": ["big", "a", "b"], "issuer": "first", "fraction": 0.1})
    sheets = {"name": ["first", "big", "a", "b"], "failure cost": [1, 50, 2, 2], "bailout cost": [1, 20, 10, 10]}
    network = read_network(holdings, pd.DataFrame(sheets | {"external assets": 100, "threshold": 1}))
    return findings_of([stages.saved(folder, "bailout", network, **keys)])


def test_a_plan_names_its_objective_and_a_disagreement_of_the_rules_comes_first(tmp_path):
    caution, plan, *_ = planned(tmp_path, budget=25, bailout={"objective": "lost_value"})
    assert (
        caution.topic == topics.CAUTION and "4 fail on the θ-graph" in caution.text and "only that one" in caution.text
    )
    for part in ("lower the value lost", "rescue big, at a cost of 20", "from 55 to 5", "less than 5 of lost value"):
        assert part in plan.text
