"""The annealers' own samples of the firebreak QUBO, against the optimum."""

import pandas as pd
import pytest
from oracles import best_objective, generator_of, problem_of, random_contagion, states
from test_solvers import call

from isingrisk import contagion_graph, generate_network, read_network
from isingrisk.qubos.firebreak import Firebreak
from isingrisk.qubos.firebreak_annealing import anneal_firebreak


def replayed(problem, solver="sa"):
    firebreak = Firebreak(problem)
    plan = firebreak.rescued(anneal_firebreak(firebreak, call(solver, "")).best)
    assert problem.allows(plan)
    return problem.score(plan)


@pytest.mark.parametrize("solver", ["sa", "sqa", "sqapt"])
@pytest.mark.parametrize(("name", "budget", "optimum"), [("paper20", 5, 2), ("paper100", 40, 9)])
def test_the_papers_bailouts(solver, name, budget, optimum):
    contagion = contagion_graph(generate_network(**generator_of(name)), 0.01, "B00")
    assert replayed(problem_of(contagion, budget), solver) == optimum


@pytest.mark.parametrize("budget", [0, 1.5, 3, 50])
@pytest.mark.parametrize("seed", range(3))
def test_money_budgets_and_lost_value(seed, budget):
    problem = problem_of(random_contagion(seed, 12, costs=True), budget, objective="lost_value")
    assert replayed(problem) == pytest.approx(best_objective(problem.contagion, budget, weight=problem.weight))


def direct_dependents(costs):
    """A seed, and a holder of it for each cost."""
    names = [f"n{i}" for i in range(len(costs))]
    holdings = pd.DataFrame({"holder": names, "issuer": "seed", "fraction": 0.1})
    sheets = pd.DataFrame({"name": ["seed", *names], "bailout cost": [1, *costs]})
    return contagion_graph(read_network(holdings, sheets), seed_institution="seed")


@pytest.mark.parametrize(
    ("costs", "budget", "rescues"),
    [
        ((1763, 3735), 5498, 2),
        ((1763, 3735), 1e6, 2),
        ((1763, 3735), 5497, 1),
        ((1763, 3735, 3736), 5498, 2),
        ((1763, 1765, 1767, 3531), 5295, 3),
        ((1763, 1765, 1767, 3531), 5294, 2),
        ((1 / 3, 2 / 3, 0.9), 1, 2),
        ((1e12, 1e12 + 1, 5), 2e12, 2),
    ],
)
def test_rounding_the_costs_to_steps_changes_no_optimum(costs, budget, rescues):
    problem = problem_of(direct_dependents(costs), budget)
    firebreak, optimum = Firebreak(problem), 1 + len(costs) - rescues
    assert firebreak.energies(states(firebreak.groups)).min() == replayed(problem) == optimum
    if budget < 1e12 and firebreak.size <= 17:  # the QUBO as an outside solver gets it, slack bits and all
        assert firebreak.qubo.energies(states(firebreak.size)).min() == pytest.approx(optimum)
