"""Our QUBOs, and the exact bailout, as dimod models for any sampler."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import dimod
import numpy as np
import pandas as pd

from isingrisk.annealing.qubo import Qubo
from isingrisk.arguments import BudgetUnit, Objective, checked
from isingrisk.contagion.contagion import Contagion, as_contagion
from isingrisk.contagion.rules import balance_sheet_rule
from isingrisk.errors import InputError, first_few
from isingrisk.network.base import BaseNetwork
from isingrisk.network.holdings import Network
from isingrisk.optimisation.rescues.problem import RescueProblem
from isingrisk.qubos import CascadeTerms, PaperTerms
from isingrisk.qubos.bailout import paper_qubo
from isingrisk.qubos.cascade import cascade_qubo
from isingrisk.qubos.constrained import constrained_model
from isingrisk.qubos.relaxed_annealing import tuned_terms
from isingrisk.qubos.relaxed_firebreak import RelaxedFirebreak, firebreak_for
from isingrisk.qubos.valuation import StepValuation, Valuation
from isingrisk.runner.config import default_settings
from isingrisk.solvers.run import expanded
from isingrisk.stages.settings import Goal, Grid, QuboLimit, StepGrid, bailout_problem

QuboName = Literal["firebreak", "paper", "cascade", "step", "valuation"]
Decoder = Callable[[np.ndarray], np.ndarray]  # From a sample to a mask over the institutions.


@dataclass(frozen=True)
class ReplayedPlan:
    """What `ExportedModel.replay` returns: a sample's own plan, and what the true cascade makes of it.

    Attributes
    ----------
    table
        Whether each institution is `rescued`, whether it has `failed` in the replay, and whether the sample's own
        variables say so, as `claimed_failed`.
    rescued, cost, is_within_budget
        The names in the plan, what it spends, and whether the budget allows that. No sample is repaired.
    failed, objective
        The failures in the replay, with any seed institution, and the failures or the lost value.

    References
    ----------
    Furfine (2003), Interbank exposures: quantifying the risk of contagion.

    Examples
    --------
    >>> holdings = pd.DataFrame({"holder": ["b", "c"], "issuer": ["a", "b"], "fraction": 0.05})
    >>> plan = ir.export_qubo(ir.read_network(holdings), budget=1).replay({"fails[b]": 0})
    >>> plan.rescued, plan.failed, plan.is_within_budget
    (('b',), 1, True)
    """

    table: pd.DataFrame
    rescued: tuple[str, ...]
    cost: float
    is_within_budget: bool
    failed: int
    objective: float


@dataclass(frozen=True)
class ExportedModel:
    """What `export_qubo` and `export_cqm` return.

    Attributes
    ----------
    model
        A `dimod.BinaryQuadraticModel` or a `dimod.ConstrainedQuadraticModel`, with labels such as 'fails[Ash]'.
    is_exact
        Whether the model's optimum is sure to be the answer under the network's rule.
    replay
        It takes a sample or a `dimod.SampleSet`, and returns a `ReplayedPlan`. Of several samples it takes the one
        within the budget whose replay is best, and of equals the one with the least cost and then the least energy.
        A sample that breaks a constraint of a constrained model counts only if all do.

    References
    ----------
    Tomar, Nagpal, Chauhan and Hassan, Financial contagion networks as annealing-ready Ising systems.

    Examples
    --------
    >>> import dimod
    >>> holdings = pd.DataFrame({"holder": ["b", "c"], "issuer": ["a", "b"], "fraction": 0.05})
    >>> exported = ir.export_qubo(ir.read_network(holdings), "cascade")
    >>> exported.replay(dimod.ExactSolver().sample(exported.model)).table.claimed_failed.tolist()
    [True, True, True]
    """

    model: Any
    is_exact: bool
    _labels: list[str] = field(repr=False)
    _problem: RescueProblem = field(repr=False)
    _rescued: Decoder = field(repr=False)
    _claimed_fails: Decoder = field(repr=False)

    def replay(self, samples: dimod.SampleSet | Mapping[str, int]) -> ReplayedPlan:
        problem = self._problem
        by_plan: dict[bytes, np.ndarray] = {}
        for sample in self._as_rows(samples):
            by_plan.setdefault(self._rescued(sample).tobytes(), sample)

        def rank(sample: np.ndarray) -> tuple[bool, float, float]:
            plan = self._rescued(sample)
            return not problem.allows(plan), problem.score(plan), problem.cost[plan].sum()

        best = min(by_plan.values(), key=rank)
        plan = self._rescued(best)
        fails = problem.model.fails(plan)
        table = problem.contagion.network.table(rescued=plan, failed=fails, claimed_failed=self._claimed_fails(best))
        return ReplayedPlan(
            table=table,
            rescued=tuple(table.institution[plan]),
            cost=float(problem.cost[plan].sum()),
            is_within_budget=bool(problem.allows(plan)),
            failed=int(fails.sum()),
            objective=problem.score(plan),
        )

    def _as_rows(self, samples: dimod.SampleSet | Mapping[str, int]) -> np.ndarray:
        """The samples as bits in our order of the variables, by rising energy. If some are feasible, only those."""
        if isinstance(samples, dimod.SampleSet):
            record, variables = samples.record, list(samples.variables)
            is_feasible = record.is_feasible if "is_feasible" in record.dtype.names else np.ones(len(record), bool)
            order = np.argsort(record.energy, kind="stable")
            values = record.sample[order[is_feasible[order]] if is_feasible.any() else order]
        elif isinstance(samples, Mapping):
            variables, values = list(samples), np.array([list(samples.values())])
        else:
            raise InputError("replay takes a dimod.SampleSet, or one sample as a mapping from labels to values.")
        if not len(values):
            if self._labels:
                raise InputError("replay: the sample set is empty.")
            return np.zeros((1, 0), np.int8)  # dimod gives no sample of a model without variables
        columns = {label: at for at, label in enumerate(variables)}
        if missing := [label for label in self._labels if label not in columns]:
            raise InputError(f"replay: the sample has no value for {first_few(missing)}.")
        return (values[:, [columns[label] for label in self._labels]] > 0.5).astype(np.int8)


@checked
def export_qubo(
    contagion: Contagion | BaseNetwork,
    name: QuboName = "firebreak",
    *,
    budget: float | None = None,
    objective: Objective = "failures",
    budget_unit: BudgetUnit = "cost",
    seed: int = 0,
) -> ExportedModel:
    """Give one of [our QUBOs](model.md#bailout-obap) as a dimod model, at the default config's settings.

    Where losses add up, the firebreak is a relaxation. Its multipliers are found here, by a second or more of simulated
    annealing, and its ground state proves nothing: take many reads, and let `replay` choose among them.

    Parameters
    ----------
    contagion
        A network, or one under a rule and with any seed institution.
    name
        'firebreak' or 'paper' for the bailout, 'cascade', or for holdings with balance sheets 'step' or 'valuation'.
    budget, objective, budget_unit
        As for `plan_bailout`. The two QUBOs for the bailout need a budget, and the others take none.
    seed
        Of the search for the multipliers.

    Returns
    -------
    ExportedModel

    References
    ----------
    Tomar, Nagpal, Chauhan and Hassan, Financial contagion networks as annealing-ready Ising systems.

    Examples
    --------
    >>> import dimod
    >>> sheets = pd.DataFrame({"bank": ["a", "b", "c"], "equity": [-1, -1, 5]})
    >>> loans = pd.DataFrame({"lender": ["c", "c"], "borrower": ["a", "b"], "amount": [6, 3]})
    >>> exported = ir.export_qubo(ir.read_banks(sheets, loans), budget=1)
    >>> list(exported.model.variables)
    ['fails[a]', 'fails[b]', 'fails[c]', 'reached[c]']
    >>> exported.replay(dimod.ExactSolver().sample(exported.model)).rescued
    ('a',)
    """
    if (budget is None) == (name in ("firebreak", "paper")):
        raise InputError(f"export_qubo: the QUBO '{name}' {'needs a' if budget is None else 'takes no'} budget.")
    contagion = as_contagion(contagion)
    goal = Goal(budget=budget or 0, objective=objective, budget_unit=budget_unit)
    if name in ("step", "valuation"):
        return _equilibrium(contagion, name, goal)
    problem = bailout_problem(contagion, goal)
    is_graph = not contagion.rule_named(contagion.rule).follows_balance_sheets
    if name == "cascade":
        qubo = cascade_qubo(contagion.implications, default_settings("cascade", CascadeTerms))
        labels = [f"fails[{each}]" for each in contagion.network.names]
        return _exported(qubo, is_graph, labels, problem, partial(_nobody, problem), _as_mask)
    if name == "paper":
        joint = paper_qubo(problem, default_settings("bailout", PaperTerms))
        return _exported(joint.qubo, False, joint.labels, problem, joint.rescued, joint.claimed_fails)
    firebreak = firebreak_for(problem)
    if not isinstance(firebreak, RelaxedFirebreak):
        qubo = firebreak.qubo
    elif firebreak.size:
        qubo = firebreak.qubo(tuned_terms(firebreak, seed)[0])
    else:
        qubo = Qubo(dimod.BQM("BINARY"))
    return _exported(qubo, is_graph, firebreak.labels, problem, firebreak.rescued, firebreak.claimed_fails)


def _equilibrium(contagion: Contagion, name: str, goal: Goal) -> ExportedModel:
    """An equilibrium has no seed institution. Even the step QUBO is not exact, since it rounds the losses."""
    network = contagion.network
    if not isinstance(network, Network) or network.missing:
        raise InputError(f"export_qubo: the QUBO '{name}' is for holdings with balance sheets.")
    most = default_settings("equilibrium", QuboLimit).qubo_up_to
    if len(network) > most:
        raise InputError(f"export_qubo: the QUBO '{name}' is dense, and is built for up to {most} institutions.")
    unseeded = Contagion(network, contagion.theta, contagion.links, None, balance_sheet_rule(contagion.rule))
    problem = bailout_problem(unseeded, goal)
    valuation: StepValuation | Valuation
    if name == "step":
        valuation = StepValuation(network, default_settings("equilibrium", StepGrid).step_bits)
    else:
        valuation = Valuation(network, default_settings("equilibrium", Grid).order)
    return _exported(valuation.qubo, False, valuation.labels, problem, partial(_nobody, problem), valuation.fails)


def _exported(
    qubo: Qubo, is_exact: bool, labels: list[str], problem: RescueProblem, rescued: Decoder, claimed_fails: Decoder
) -> ExportedModel:
    model = expanded(qubo, "a dimod model").relabel_variables(dict(enumerate(labels)))
    return ExportedModel(model, is_exact, labels, problem, rescued, claimed_fails)


def _nobody(problem: RescueProblem, sample: np.ndarray) -> np.ndarray:
    return problem.plan_of([])


def _as_mask(sample: np.ndarray) -> np.ndarray:
    return sample > 0


@checked
def export_cqm(
    contagion: Contagion | BaseNetwork,
    budget: float,
    *,
    objective: Objective = "failures",
    budget_unit: BudgetUnit = "cost",
) -> ExportedModel:
    """Give the exact bailout as a `dimod.ConstrainedQuadraticModel`, whose optimum is the best plan's objective.

    Each institution that would fail has the variables 'fails[NAME]' and 'rescued[NAME]', and a linear constraint
    'buffer[NAME]'. One more is the 'budget'. Fire sales are not linear, and are refused.

    Parameters
    ----------
    contagion
        A network, or one under a rule and with any seed institution.
    budget, objective, budget_unit
        As for `plan_bailout`.

    Returns
    -------
    ExportedModel

    References
    ----------
    Pokutta, Schmaltz and Stiller (2011), Measuring systemic risk and contagion in financial networks.

    Examples
    --------
    >>> import dimod
    >>> sheets = pd.DataFrame({"bank": ["a", "b", "c"], "equity": [-1, -1, 5]})
    >>> loans = pd.DataFrame({"lender": ["c", "c"], "borrower": ["a", "b"], "amount": [6, 3]})
    >>> exported = ir.export_cqm(ir.read_banks(sheets, loans), budget=1)
    >>> answer = dimod.ExactCQMSolver().sample_cqm(exported.model).filter(lambda row: row.is_feasible)
    >>> float(answer.first.energy), exported.replay(answer.first.sample).rescued
    (1.0, ('a',))
    """
    problem = bailout_problem(
        as_contagion(contagion), Goal(budget=budget, objective=objective, budget_unit=budget_unit)
    )
    if not problem.model.additive:
        raise InputError(
            "export_cqm needs losses that add up, and those of fire sales do not. Read the banks without `fire_sales`, "
            "or use export_qubo."
        )
    cqm = constrained_model(problem)
    return ExportedModel(
        cqm, True, list(cqm.variables), problem, partial(_cqm_rescued, problem), partial(_cqm_fails, problem)
    )


def _cqm_fails(problem: RescueProblem, sample: np.ndarray) -> np.ndarray:
    members = problem.model.worth_rescuing
    return problem.model.is_trigger | problem.plan_of(members[sample[: len(members)] > 0])


def _cqm_rescued(problem: RescueProblem, sample: np.ndarray) -> np.ndarray:
    members = problem.model.worth_rescuing
    return problem.plan_of(members[sample[len(members) :] > 0])
