"""What the sentences claim."""

import pandas as pd

from isingrisk import contagion_graph, read_network
from isingrisk.errors import abridged, some, whole_lists
from isingrisk.report.page import _prose
from isingrisk.stages.bailout.results import bailout_results
from isingrisk.stages.bailout.settings import Goal, PaperTerms, Search
from isingrisk.stages.findings import Topic
from isingrisk.stages.registry import findings_of
from isingrisk.storage import write_record


def planned(folder, goal):
    """A dear, large holder and two cheap, small ones. All are far above their thresholds."""
    holdings = pd.DataFrame({"holder": ["big", "a", "b"], "issuer": "first", "fraction": 0.1})
    sheets = {"name": ["first", "big", "a", "b"], "failure cost": [1, 50, 2, 2], "bailout cost": [1, 20, 10, 10]}
    network = read_network(holdings, pd.DataFrame(sheets | {"external assets": 100, "threshold": 1}))
    results = bailout_results(contagion_graph(network), goal, Search(rule="graph", effort=1), PaperTerms(), {}, 0, 1)
    write_record(folder / "bailout.json", results.summary)
    return findings_of(folder, ["bailout"])


def test_a_plan_names_its_objective_and_a_disagreement_of_the_rules_comes_first(tmp_path):
    caution, plan, *_ = planned(tmp_path, Goal(budget=25, objective="lost_value"))
    assert (
        caution.topic == Topic.CAUTION and "4 fail on the θ-graph" in caution.text and "only that one" in caution.text
    )
    for part in ("lower the value lost", "rescue big, at a cost of 20", "from 55 to 5", "less than 5 of lost value"):
        assert part in plan.text


def test_a_long_list_leads_to_its_rest():
    with whole_lists():
        text = some(["a", "b", "<c>", "d"], 2)
    assert abridged(text) == some("abcd", 2) == "a, b and 2 more"
    assert _prose(text) == 'a, b<button class="more">and 2 more</button><span hidden>, &lt;c&gt;, d</span>'
