"""The joint QUBOs over failures x and rescues b: the paper's, and the firebreak."""

from dataclasses import dataclass

import numpy as np

from isingrisk.annealing.qubo import Budget, Qubo, binary_model
from isingrisk.contagion.implications import ising_form
from isingrisk.stages.bailout.problem import Problem
from isingrisk.stages.bailout.settings import PaperTerms
from isingrisk.tolerances import SLACK

_BUDGET_STEPS = 1024  # finer steps would need more slack bits, and a wider range of couplings
_COST_DIGITS = 9  # of the budget, to which costs are compared for a common divisor
_ON_A_STEP = 1e-9  # a cost this close to a whole number of steps is on it
_TIE_BREAK = 1e-3  # of the least weight


@dataclass(frozen=True)
class Joint:
    """A QUBO over x for `failing`, then b for `rescuable`, then the budget's slack bits."""

    problem: Problem
    qubo: Qubo
    failing: np.ndarray
    rescuable: np.ndarray

    def rescued(self, sample: np.ndarray) -> np.ndarray:
        return self.problem.plan_of(self.rescuable[sample[len(self.failing) :][: len(self.rescuable)] > 0])

    def claimed(self, sample: np.ndarray) -> int:
        """The failures that the sample's own x shows, which a replay may refute."""
        fails = self.problem.model.is_trigger
        fails[self.failing] = sample[: len(self.failing)]
        return int(fails.sum())

    def best(self, samples: np.ndarray, energies: np.ndarray) -> np.ndarray | None:
        """The read of least energy among those within the budget."""
        ranked = samples[np.argsort(energies, kind="stable")]
        return next((sample for sample in ranked if self.problem.allows(self.rescued(sample))), None)


def _budget(problem: Problem, candidates: np.ndarray, failing: int, strength: float) -> tuple[np.ndarray, Budget]:
    """Who can be rescued, and the term that spends the budget to within one rescue.

    Equal costs give `(Σb − K)²`. Others are counted in whole steps, rounded up if the budget
    has too many, and slack bits take up the change.
    """
    money = problem.budget * SLACK
    rescuable = candidates[(problem.cost[candidates] <= money) & ~problem.model.is_trigger[candidates]]
    cost = problem.cost[rescuable]
    if not len(cost):
        return rescuable, Budget(np.zeros(failing), 0, strength)
    money = min(money, cost.sum() * SLACK)
    step = cost[0]
    if np.ptp(cost):
        scale = 10 ** np.floor(np.log10(money) - _COST_DIGITS)
        divisor = np.gcd.reduce(np.rint(cost / scale).astype(int)) * scale
        step = max(divisor, money / _BUDGET_STEPS)
    steps = np.ceil(cost / step - _ON_A_STEP)
    target = np.floor(money / step + _ON_A_STEP)
    change = int(steps.max()) - 1
    slack = np.diff(np.minimum(2 ** np.arange(change.bit_length() + 1) - 1, change))
    return rescuable, Budget(np.concatenate([np.zeros(failing), steps, slack]), target, strength)


def paper_qubo(problem: Problem, terms: PaperTerms) -> Joint:
    """`L = κᵀb + E(x) + Σ 2Ω_i b_i x_i + λ₂(Σb − K)²`, with E the cascade's energy at w = 0.

    κ is relative to the mean cost, so that the unit of money does not outweigh λ₂.
    """
    implications = problem.contagion.implications
    n = len(problem.cost)
    rescuable, budget = _budget(problem, np.arange(n), n, terms.budget_penalty)
    links = implications.links.tocoo()
    b = n + np.arange(len(rescuable))
    penalty = implications.survival_penalty(terms.strength, terms.trigger_penalty)
    linear = np.zeros(len(budget.weights))
    linear[:n] = terms.strength * implications.links.sum(axis=1) - penalty
    linear[b] = problem.cost[rescuable] / problem.cost.mean()
    values = np.concatenate([-terms.strength * links.data, 2 * pinning_field(problem, terms.strength)[rescuable]])
    bqm = binary_model(linear, np.append(links.row, rescuable), np.append(links.col, b), values, penalty.sum())
    return Joint(problem, Qubo(bqm, budget), np.arange(n), rescuable)


def pinning_field(problem: Problem, strength: float) -> np.ndarray:
    """Ω just above the paper's bound, `|h_i| + Σ_j |J_ij|`."""
    implications = problem.contagion.implications
    coupling, field = ising_form(implications.links, strength)
    field = field + implications.doomed * strength / 2
    return np.abs(field) + coupling.sum(axis=1) + strength * implications.least_weight / 4


def least_weight(problem: Problem) -> float:
    weight = problem.weight
    return float(weight[weight > 0].min()) if weight.any() else 1.0


def tie_break(problem: Problem) -> float:
    """The most that `η·κᵀb` can add to the firebreak energy of an affordable plan."""
    return _TIE_BREAK * least_weight(problem)


def firebreak_qubo(problem: Problem) -> Joint:
    """`L = Σ x_i + η κᵀb + P Σ_{j→i} x_j (1 − x_i − b_i) + Σ Ω_i x_i b_i + P (Σb − K)²`.

    `Ω_i = P (indegree + 1)`, and P exceeds the whole objective. Only the closure can fail, so
    only it has variables, and the trigger's are fixed.
    """
    implications = problem.contagion.implications
    closure = implications.threshold_model()
    failing = np.flatnonzero(closure.fails() & ~closure.is_trigger)
    m = len(failing)
    penalty = problem.weight[failing].sum() + least_weight(problem)
    rescuable, budget = _budget(problem, failing, m, penalty)
    x = np.searchsorted(failing, rescuable)
    b = np.full(m, -1)
    b[x] = m + np.arange(len(x))
    links = implications.links[failing][:, failing].tocoo()
    direct = closure.front()[failing]
    indegree = np.bincount(links.col, minlength=m) + direct

    linear = np.zeros(len(budget.weights))
    linear[:m] = problem.weight[failing] + penalty * (np.bincount(links.row, minlength=m) - direct)
    linear[b[x]] = tie_break(problem) * problem.cost[rescuable] / problem.budget - penalty * direct[x]
    released = b[links.col] >= 0
    rows = np.concatenate([links.row, links.row[released], x])
    columns = np.concatenate([links.col, b[links.col[released]], b[x]])
    values = penalty * np.concatenate([-np.ones(links.nnz + released.sum()), indegree[x] + 1])
    bqm = binary_model(linear, rows, columns, values, problem.unavoidable + penalty * direct.sum())
    return Joint(problem, Qubo(bqm, budget), failing, rescuable)


def joint_qubo(problem: Problem, formulation: str, terms: PaperTerms) -> Joint:
    return firebreak_qubo(problem) if formulation == "firebreak" else paper_qubo(problem, terms)
