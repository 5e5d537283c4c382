"""Each number that a summary holds or a finding prints for banks, against plain numpy and enumeration."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import stages
from bank_oracles import Banks, clearing_by_iteration
from oracles import random_contagion, replay, states
from scipy import stats
from test_banks import debtrank_by_iteration

from isingrisk import contagion_graph, read_banks, read_table, run_draws
from isingrisk.plots import rows
from isingrisk.report.tables import assumptions, compared, gather
from isingrisk.runner.config import default_settings
from isingrisk.solvers.reads import Reads
from isingrisk.stages import topics
from isingrisk.stages.draws.compute import distribution
from isingrisk.stages.result import findings_of
from isingrisk.stages.settings import Goal
from isingrisk.wording import estimated

NAMES = ["Ash", "Beech", "Cherry", "Damson", "Elder", "Fig", "Gum", "Hazel"]
NOBODY = np.zeros(8, bool)
PLANS = states(8) > 0


def made_up():
    """Ash and Beech fail at once. Cherry and Fig follow, then Damson, then Elder and Gum. Hazel survives."""
    loans = np.zeros((8, 8), int)
    for lender, borrower, amount in [
        (2, 0, 130), (2, 1, 110), (5, 1, 170), (3, 2, 310), (4, 3, 190), (6, 3, 90), (6, 5, 70), (7, 4, 50),
        (7, 6, 30), (0, 7, 20), (2, 3, 60), (1, 2, 10),
    ]:  # fmt: skip
        loans[lender, borrower] = amount
    equity = np.array([101, 203, 207, 251, 113, 127, 139, 401])
    external = np.array([620, 1440, 900, 700, 500, 300, 400, 1000])
    return Banks(loans, equity, external, np.arange(8) < 2, np.array([5, 7, 3, 2, 4, 6, 8, 9]), 10 + 7 * np.arange(8))


def network_of(banks, costs=False):
    network = replace(banks.network(), names=tuple(NAMES), tiers=tuple("xxxyyyyy"))
    assets = replace(network.assets, names=tuple(NAMES)).shocked({"Ash": 0.5, "Beech": 0.5})
    return replace(network, assets=assets, bailout_cost=1.0 * banks.cost if costs else np.ones(8))


BANKS = made_up()
NETWORK = network_of(BANKS)


def numbers(text):
    return [float(number.replace(",", "")) for number in re.findall(r"-?\d+(?:,\d{3})*(?:\.\d+)?", text)]


def in_full(finding):
    cells = [cell.text for row in finding.table.rows for cell in row] if finding.table else []
    return " ".join([finding.label, finding.text, *cells])


def said(folder, stage, topic):
    """The numbers of each finding on a topic, and the names in it."""
    findings = findings_of(stages.loaded(folder, stage))
    texts = [in_full(each) for each in findings if each.topic == topic and not each.figure]
    return [(numbers(text), re.findall("|".join(NAMES), text)) for text in texts]


def shown(*values):
    """To the four digits that a sentence has."""
    return pytest.approx(list(values), rel=6e-4)


def summary(folder, stage):
    return json.loads((folder / f"{stage}.json").read_text())


def test_the_cascade_and_the_ranking(tmp_path):
    stages.cascade(tmp_path, contagion_graph(NETWORK))
    assert list(read_table(tmp_path / "cascade.csv").wave.fillna(-1)) == [0, 0, 1, 2, 3, 1, 3, -1]
    assert summary(tmp_path, "cascade")["failed_by_tier"] == {"x": 3, "y": 4}
    lost = (BANKS.loans @ BANKS.fails(NOBODY)).sum()
    first, last = (np.maximum(loss - BANKS.margin, 0).sum() for loss in (0, BANKS.loans @ BANKS.fails(NOBODY)))
    failures, losses, shortfall = (figures for figures, _ in said(tmp_path, "cascade", topics.FAILURES))
    assert (failures, losses, shortfall) == ([7, 8, 2, 5, 3], [310 + 720, lost], [first, 2, last - first, last, 7])
    rescue, failure, _, debtrank = said(tmp_path, "cascade", topics.IMPORTANCE)
    avoided = 7 - BANKS.fails(np.eye(8, dtype=bool)).sum(axis=1)
    assert rescue == ([avoided.max()], [NAMES[avoided.argmax()]]) and failure == ([2], ["Cherry"])  # before the shock
    scores, before = debtrank_by_iteration(BANKS, BANKS.equity)
    _, after = debtrank_by_iteration(BANKS, BANKS.margin)
    assert debtrank == (shown(scores.max(), before, after), [NAMES[scores.argmax()]]) and before != after


def test_the_annealers_share_of_the_cascade(tmp_path):
    """Single losses reach Ash, Beech and Fig. One read in three is that set, and the best of them has Gum too."""
    closure, more = np.isin(np.arange(8), [0, 1, 5]), np.isin(np.arange(8), [0, 1, 5, 6])
    reads = Reads("sa", np.array([more, closure, more], np.int8), np.array([1.0, 2, 3]), 0, {})
    stages.cascade(tmp_path, contagion_graph(NETWORK), reads)
    assert said(tmp_path, "cascade", topics.METHODS) == [([7, 33, 3], [])]
    annealed = summary(tmp_path, "cascade")["annealed"]
    assert [annealed[key] for key in ("failed", "energy_at_zero_weight_without_constant")] == [4, -100]
    assert list(read_table(tmp_path / "cascade.csv").annealed_failed) == list(more)
    ranking = read_table(tmp_path / "ranking.csv").set_index("institution").loc[NAMES]
    assert list(ranking.dependents) == list(((BANKS.margin < BANKS.loans.T) & (BANKS.margin >= 0)).sum(axis=1))


def test_two_rescues_and_a_curve_that_is_not_proven(tmp_path):
    network = replace(NETWORK, equity=NETWORK.equity - 900 * (np.arange(8) == 7))
    stages.bailout(
        tmp_path, contagion_graph(network, seed_institution="Gum"), default_settings("bailout", Goal, budget=2)
    )
    found = summary(tmp_path, "bailout")
    assert (found["rescued"], found["failed"], found["magnetization"]) == (["Ash", "Beech"], 2, -0.5)
    assert found["shortfall"] == pytest.approx((310 + 20 - 101) + (720 - 203), rel=1e-8)
    curve = pd.DataFrame({"budget": [3, 3, 4, 4], "method": ["best plan", "lower bound"] * 2})
    curve.assign(objective=[1, 0, 1, 0]).to_csv(tmp_path / "budget_curve.csv", index=False)
    assert said(tmp_path, "bailout", topics.MORE_MONEY) == [([3, 1, 0], [])]
    curve.assign(objective=2).to_csv(tmp_path / "budget_curve.csv", index=False)
    assert said(tmp_path, "bailout", topics.MORE_MONEY) == [([4], [])]


def test_a_seed_without_a_shock(tmp_path):
    calm = replace(BANKS, shocked=NOBODY)
    contagion = contagion_graph(replace(NETWORK, assets=NETWORK.assets.shocked({})))
    stages.cascade(tmp_path, contagion)
    fails = calm.fails(NOBODY, 2)
    short = np.maximum(calm.loans @ fails - calm.margin, 0).sum()
    failures, losses, shortfall = (figures for figures, _ in said(tmp_path, "cascade", topics.FAILURES))
    assert (failures, losses, shortfall) == ([3, 8, 2, 2], [(calm.loans @ fails).sum()], [short, short, 2])
    assert said(tmp_path, "cascade", topics.IMPORTANCE)[:2] == [
        ([2], ["Damson"]),
        ([2], ["Cherry"]),
    ]


@pytest.mark.parametrize(("alpha", "beta"), [(1, 1), (0.2, 0.7)])
def test_clearing(tmp_path, alpha, beta):
    stages.saved(tmp_path, "equilibrium", NETWORK, clearing={"alpha": alpha, "beta": beta})
    payments, fails = clearing_by_iteration(BANKS, alpha, beta)
    owed = BANKS.external + BANKS.loans.sum(axis=1) - BANKS.equity
    means = BANKS.external - BANKS.equity + BANKS.margin + BANKS.loans @ (payments / owed)
    left = np.where(fails, payments, means) - owed
    later, costs = [fails.sum() - 2] if fails.sum() > 2 else [], [(means - payments)[fails].sum()] if alpha < 1 else []
    recovery = [alpha, beta] if alpha < 1 else []
    expected = [*recovery, 2, *later, (owed - payments).sum(), *costs, 1542, left.sum()]
    count, details = said(tmp_path, "equilibrium", topics.EQUILIBRIUM)
    assert count == ([fails.sum(), 8], []) and details == (shown(*expected), list(np.array(NAMES)[fails]))
    assert (alpha < 1) == bool(later)


def test_a_plan_by_count_its_curve_and_the_reports_tables(tmp_path):
    contagion = contagion_graph(NETWORK)
    stages.cascade(tmp_path, contagion)
    stages.bailout(tmp_path, contagion, default_settings("bailout", Goal, budget=1))
    assert said(tmp_path, "bailout", topics.MORE_MONEY) == [([2, 0, 0], [])]
    found = summary(tmp_path, "bailout")
    assert (found["rescued"], found["failed"], found["shortfall"]) == (["Beech"], 1, pytest.approx(720 - 203))
    assert [found[key] for key in ("protected", "magnetization_before", "magnetization")] == [5, 0.75, -0.75]
    curve = read_table(tmp_path / "budget_curve.csv").pivot(index="budget", columns="method").objective
    assert list(curve["best plan"]) == list(curve["lower bound"]) == [7, 1, 0]
    largest = np.argsort(-(BANKS.external + BANKS.loans.sum(axis=1))[:7])
    assert list(curve["size"]) == [BANKS.fails(np.isin(np.arange(8), largest[:k])).sum() for k in range(3)]
    singles = BANKS.fails(np.eye(8, dtype=bool)[:7]).sum(axis=1)
    assert curve["random"][1] == pytest.approx(singles.mean(), abs=3 * singles.std() / 20**0.5)

    row = compared(contagion, stages.loaded(tmp_path, "bailout"))
    assert [numbers(row[key]) for key in ("Size", "Shock", "Fail", "Rescues", "Fail with the plan")] == [
        [8], [50, 50], [7], [1], [1],
    ]  # fmt: skip
    assert numbers(assumptions(contagion, ["a"], False)["Data"]) == [8, 12]
    columns = gather(
        NETWORK, read_table(tmp_path / "ranking.csv"), stages.loaded(tmp_path, "cascade", "bailout")
    ).columns
    assert columns["Institution"] == NAMES and columns["Capital"] == list(BANKS.equity)
    assert columns["Shock loss"] == list(BANKS.equity - BANKS.margin) and 517 < columns["Shortfall"][1] < 517.001
    assert columns["Contagion loss"] == list(BANKS.loans @ BANKS.fails(NOBODY))
    assert columns["Rescue avoids"] == list(7 - BANKS.fails(np.eye(8, dtype=bool)).sum(axis=1))
    assert columns["Cascade size"] == [7] * 7 + [8] and columns["Failure adds"] == [0] * 8


def test_a_plan_for_money_and_lost_value(tmp_path):
    stages.bailout(
        tmp_path,
        contagion_graph(network_of(BANKS, costs=True)),
        default_settings("bailout", Goal, budget=4, objective="lost_value"),
    )
    lost = BANKS.optimum(4, BANKS.failure_cost)
    assert [summary(tmp_path, "bailout")[key] for key in ("objective", "cost", "rescued")] == [lost, 3, ["Cherry"]]
    ((steps, _),) = said(tmp_path, "bailout", topics.MORE_MONEY)
    assert steps and steps[1::3] == [BANKS.optimum(budget, BANKS.failure_cost) for budget in steps[::3]]
    table = read_table(tmp_path / "bailout.csv")
    after = BANKS.fails(np.arange(8) == 2)
    assert list(table.loss) == list(BANKS.equity - BANKS.margin + BANKS.loans @ after)
    assert list(table.loss_before) == list(BANKS.equity - BANKS.margin + BANKS.loans @ BANKS.fails(NOBODY))


def drawn(seed):
    lent, borrowed = np.array([90, 70, 60, 55, 40, 30, 20, 15]), np.array([60, 80, 65, 45, 50, 35, 25, 20])
    sheets = {"bank": NAMES, "equity": 0.45 * lent, "interbank assets": lent, "interbank liabilities": borrowed}
    network = read_banks(pd.DataFrame(sheets), reconstruct={"method": "sparse", "density": 0.4, "seed": seed})
    zeros, ones = np.zeros(8, int), np.ones(8)
    each = [Banks(network.redrawn(k).exposures.toarray(), 0.45 * lent, zeros, zeros, ones, ones) for k in range(24)]
    return contagion_graph(network, seed_institution="Cherry"), each


@pytest.mark.parametrize(("seed", "unlucky"), [(0, False), (2, True)])
def test_draws(tmp_path, seed, unlucky):
    """With `unlucky`, the first draw's plan is not the best over all."""
    contagion, each = drawn(seed)
    stages.draws(tmp_path, contagion, default_settings("bailout", Goal, budget=1), 24)
    table, found = read_table(tmp_path / "draws.csv"), summary(tmp_path, "draws")
    fails = np.array([banks.fails(NOBODY, 2) for banks in each])
    for bank, count in zip(table.itertuples(), fails.sum(axis=0)):
        interval = stats.binomtest(int(count), 24).proportion_ci(0.95, "wilson")
        assert (bank.failure_probability_low, bank.failure_probability_high) == pytest.approx(interval, abs=1e-6)
        assert bank.failure_probability_error == pytest.approx(np.sqrt(count * (24 - count) / 24**3))

    def with_its_error(values):
        """It is at least what three more of 27 draws would add, each as far off as a draw may be."""
        furthest = max(fails.sum(axis=1).max() - np.mean(values), np.mean(values) - min(values))
        return numbers(estimated(np.mean(values), max(stats.sem(values), 3 * furthest / 27)))

    counts = np.sort(fails.sum(axis=1))
    density = np.mean([np.count_nonzero(banks.loans) for banks in each]) / 56
    spread = [counts[1], counts[22], counts[23], round(100 * density)]
    assert said(tmp_path, "draws", topics.FAILURES) == [([*with_its_error(counts), *spread], [])]
    assert (found["failed"]["least"], found["failed"]["median"]) == (counts[0], np.median(counts))

    singles = np.array([banks.fails(np.eye(8, dtype=bool), 2).sum(axis=1) for banks in each])  # [draw, rescued]
    first = np.isin(NAMES, found["plan"]["rescued"])
    with_plan, own = np.array([banks.fails(first, 2).sum() for banks in each]), singles.min(axis=1)
    assert list(table.failure_probability_with_plan) == pytest.approx(np.mean([b.fails(first, 2) for b in each], 0))
    assert table.share_of_best_plans.sum() == pytest.approx(np.mean(own < fails.sum(axis=1)))
    outcomes = read_table(tmp_path / "draw_outcomes.csv")
    assert (list(outcomes.failed_with_plan), list(outcomes.failed_own_best)) == (list(with_plan), list(own))
    plan, *safer = said(tmp_path, "draws", topics.PLAN)
    assert plan[0] == [*with_its_error(with_plan), *with_its_error(own), 24, (with_plan == own).sum(), 24]
    best = singles.mean(axis=0).argmin()
    assert safer == ([(numbers(estimated(singles[:, best].mean(), 0)), [NAMES[best]])] if not first[best] else [])
    assert bool(safer) == unlucky
    assert found["plan"]["without"]["mean"] == pytest.approx(counts.mean())


def test_the_plan_for_all_draws_is_the_best_and_keeps_to_the_budget():
    contagion, each = drawn(15)
    pairs = PLANS[(PLANS.sum(axis=1) == 2) & ~PLANS[:, 2]]
    means = np.mean([banks.fails(pairs, 2).sum(axis=1) for banks in each[:3]], axis=0)
    given = list(np.array(NAMES)[pairs[means.argmin()]])
    assert run_draws(contagion, 3, budget=2).outcomes.failed_steadiest.mean() == means.min()  # it is no draw's own best
    assert run_draws(contagion, 3, rescued=given, budget=1).table.in_steadiest_plan.sum() == 1


def test_the_worst_shock(tmp_path):
    """Each bank has one asset. Of 5,860, Ash fails for 81, Cherry and two more for another 77, and Gum for 49."""
    network = replace(NETWORK, equity=NETWORK.equity - 500 * (np.arange(8) == 7))  # Hazel fails anyway, at Ash's cost
    stages.worst_shock(tmp_path, network, 0.037, 0.5)
    found = summary(tmp_path, "worst_shock")
    assets = read_table(tmp_path / "worst_shock.csv")
    shocked = replace(BANKS, equity=network.equity - assets.fall.to_numpy() * BANKS.external, shocked=NOBODY)
    fails = shocked.fails(NOBODY)
    at_once = (shocked.equity < 0).sum() - 1
    assert list(assets.loss) == pytest.approx(assets.fall * BANKS.external)
    assert found["size_used"] == pytest.approx(assets.loss.sum() / 5860) and found["size_used"] <= 0.037
    hit = assets[assets.fall > 0].sort_values("loss", ascending=False)
    (worst, _), (shock, lowered), (milestones, _), (limit, _) = said(tmp_path, "worst_shock", topics.WORST_SHOCK)
    assert worst == shown(fails.sum(), 8, 3.7, 0.037 * 5860) and limit == [50]
    assert shock == shown(*(100 * hit.fall), 1, at_once, fails.sum() - 1 - at_once, 1) and lowered == list(hit.asset)
    assert (fails.sum(), found["upper_bound"]) == (6, 6)
    first, half = found["milestones"]
    assert (first["failed"], first["size"], first["even_size"]) == pytest.approx((2, 81 / 5860, 81 / 620))
    assert half["failed"] == 4 and half["lower_bound"] <= 158 / 5860 == pytest.approx(half["size"], rel=1e-5)
    assert milestones == [round(100 * size, 2) for size in (81 / 5860, half["lower_bound"], 158 / 5860)]
    stages.worst_shock(tmp_path, network, 0.14, 0.5)
    even = replace(BANKS, equity=network.equity - 0.14 * BANKS.external, shocked=NOBODY)
    assert summary(tmp_path, "worst_shock")["even_failed"] == even.fails(NOBODY).sum() > 1
    row = compared(contagion_graph(network), stages.loaded(tmp_path, "worst_shock"))
    assert numbers(row["Fail in the worst shock"]) == [8, 14]


def test_the_spread_over_draws_leaves_out_a_twentieth_at_each_end():
    spread = distribution(pd.Series(np.arange(101.0) ** 2))
    assert (spread.percentile_5, spread.median, spread.percentile_95) == (25, 2500, 9025)


def test_the_row_of_a_network_of_holdings_counts_under_both_rules():
    contagion = random_contagion(3)
    row = compared(contagion, [])
    counts = [replay(contagion, NOBODY, rule).sum() for rule in ("graph", "value")]
    assert [int(row["Fail"]), int(row["Fail by the balance sheets"])] == counts and len(set(counts)) == 2
    assert numbers(row["Rule"]) == [0.03]


@pytest.mark.parametrize(
    ("mean", "error", "text"),
    [
        (9.98, 0.014, "9.98 ± 0.02"),
        (19.74, 0.996, "20 ± 1"),
        (123_456.7, 812.3, "123,500 ± 900"),
        (0.00123, 0.00004, "0.00123 ± 0.00004"),
        (6, 0, "6"),
    ],
)
def test_an_error_is_never_rounded_away(mean, error, text):
    assert estimated(mean, error) == text


def test_a_gain_is_not_drawn_as_a_loss():
    shares = rows.share_of(pd.Series([-9, 0, 1, -9, 1]), pd.Series([-5, -5, -5, 3, 4]))
    assert list(shares.clip(0, 3)) == [0, 0, 3, 0, 0.25]
