"""The paper's joint QUBO for the bailout, its ground state, and budgets in whole steps."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from isingrisk.annealing.qubo import Budget, Qubo, binary_model
from isingrisk.contagion.contagion import ising_form
from isingrisk.optimisation.highs import Program, minimise
from isingrisk.optimisation.rescues.problem import RescueProblem
from isingrisk.qubos import PaperTerms
from isingrisk.tolerances import ON_A_STEP, spendable

_BUDGET_STEPS = 1024  # Finer steps would need more slack bits, and a wider range of couplings.
_FINEST_STEPS = 2**20  # The kernels keep a running sum of steps in float32, which is exact up to 2²⁴.
_COST_DIGITS = 9  # To find a common divisor, costs are rounded at this significant digit of the budget.
_MOST_LINKS = 100_000  # With more links per unit of effort, HiGHS is skipped. The bound is then the trivial 0.
_MOST_DEVIATION = 8  # The linearised budget penalty is exact within this many steps of the budget, and too low beyond.


@dataclass(frozen=True)
class PaperQubo:
    """A QUBO over x for every institution, then b for `rescuable`, then the budget's slack bits."""

    problem: RescueProblem
    qubo: Qubo
    rescuable: np.ndarray

    def rescued(self, sample: np.ndarray) -> np.ndarray:
        n = len(self.problem.cost)
        rescue_bits = sample[n : n + len(self.rescuable)]
        return self.problem.plan_of(self.rescuable[rescue_bits > 0])

    def claimed_fails(self, sample: np.ndarray) -> np.ndarray:
        """The failures that the sample's own x shows, which a replay may refute."""
        return sample[: len(self.problem.cost)] > 0

    @property
    def labels(self) -> list[str]:
        names = self.problem.contagion.network.names
        labels = [*(f"fails[{name}]" for name in names), *(f"rescued[{names[at]}]" for at in self.rescuable)]
        return labels + [f"slack[{bit}]" for bit in range(self.qubo.bqm.num_variables - len(labels))]


@dataclass(frozen=True)
class Steps:
    """A budget in whole steps. `costs` is 0 where not `affordable`, and `slack` bits take up what is left over."""

    affordable: np.ndarray
    costs: np.ndarray
    slack: np.ndarray
    target: float


def budget_steps(cost: np.ndarray, budget: float, refine: bool = True) -> Steps:
    """Express the costs and the budget in whole steps.

    Equal costs are one step each. Others are counted in their common divisor, or rounded up if that is too fine.
    Where rounding would change which plans fit, `refine` takes finer steps, which exclude no plan that does.
    """
    money = spendable(budget, cost)
    affordable = cost <= money
    in_steps = np.zeros(len(cost))
    cost = cost[affordable]
    if not len(cost):
        return Steps(affordable, in_steps, np.zeros(0), 0)
    money = min(money, spendable(cost.sum(), cost))
    divisor = _common_divisor(cost, money)
    step = max(divisor, money / _BUDGET_STEPS) if np.ptp(cost) else divisor
    counted = np.ceil(cost / step - ON_A_STEP)
    target = np.floor(money / step + ON_A_STEP)
    if (counted - cost / step > ON_A_STEP).any():
        if (separating := _separating_target(counted.astype(int), cost, money)) is not None:
            target = max(target, separating)
        elif refine:
            step = max(divisor, money / _FINEST_STEPS)
            counted, target = np.floor(cost / step + ON_A_STEP), np.floor(money / step + ON_A_STEP)
    in_steps[affordable] = counted
    # The slack bits weigh 1, 2, 4, …, and the last is cut so that they add up to one step less than the largest cost.
    most_left_over = max(int(in_steps.max()) - 1, 0)
    running_totals = np.minimum(2 ** np.arange(most_left_over.bit_length() + 1) - 1, most_left_over)
    slack = np.diff(running_totals)
    return Steps(affordable, in_steps, slack, target)


def _common_divisor(cost: np.ndarray, money: float) -> float:
    if not np.ptp(cost):
        return cost[0]
    scale = 10 ** np.floor(np.log10(money) - _COST_DIGITS)
    return np.gcd.reduce(np.rint(cost / scale).astype(int)) * scale


def _separating_target(steps: np.ndarray, cost: np.ndarray, money: float) -> int | None:
    """The most steps of any plan within `money`, or None if some plan beyond it takes no more.

    A knapsack recursion gives the least and the greatest true cost of the plans with each number of steps.
    """
    most_rescues = np.searchsorted(np.sort(cost).cumsum(), money, "right")
    size = _BUDGET_STEPS + most_rescues + 1  # rounding adds less than a step to each cost
    least, greatest = np.full(size, np.inf), np.full(size, -np.inf)
    least[0] = greatest[0] = 0
    for count, amount in zip(steps, cost):
        least[count:] = np.minimum(least[count:], least[: size - count] + amount)
        greatest[count:] = np.maximum(greatest[count:], greatest[: size - count] + amount)
    target = int(np.flatnonzero(least <= money)[-1])
    return target if greatest[: target + 1].max() <= money else None


def paper_qubo(problem: RescueProblem, terms: PaperTerms) -> PaperQubo:
    """`L = κᵀb + E(x) + Σ 2Ω_i b_i x_i + λ₂(Σb − K)²`, with E the cascade's energy at w = 0.

    κ is relative to the mean cost, so that the unit of money does not outweigh λ₂.
    """
    implications = problem.contagion.implications
    n = len(problem.cost)
    steps = budget_steps(np.where(problem.model.is_trigger, np.inf, problem.cost), problem.budget, refine=False)
    rescuable = np.flatnonzero(steps.affordable)
    weights = np.concatenate([np.zeros(n), steps.costs[rescuable], steps.slack])
    budget = Budget(weights, steps.target, terms.budget_penalty)
    links = implications.links.tocoo()
    b = n + np.arange(len(rescuable))
    penalty = implications.survival_penalty(terms.strength, terms.trigger_penalty)
    linear = np.zeros(len(budget.weights))
    linear[:n] = terms.strength * implications.links.sum(axis=1) - penalty
    linear[b] = problem.cost[rescuable] / problem.cost.mean()
    values = np.concatenate([-terms.strength * links.data, 2 * pinning_field(problem, terms.strength)[rescuable]])
    bqm = binary_model(linear, np.append(links.row, rescuable), np.append(links.col, b), values, penalty.sum())
    return PaperQubo(problem, Qubo(bqm, budget, forced=implications.forced), rescuable)


def pinning_field(problem: RescueProblem, strength: float) -> np.ndarray:
    """Ω just above the paper's bound, `|h_i| + Σ_j |J_ij|`."""
    implications = problem.contagion.implications
    coupling, field = ising_form(implications.links, strength)
    field = field + implications.fundamental_defaults * strength / 2
    return np.abs(field) + coupling.sum(axis=1) + strength * implications.least_weight / 4


def smallest_weight(problem: RescueProblem) -> float:
    weight = problem.weight
    return float(weight[weight > 0].min()) if weight.any() else 1.0


def paper_ground_state(joint: PaperQubo, terms: PaperTerms, effort: float) -> tuple[np.ndarray | None, float]:
    """The best state that HiGHS finds, and a lower bound on the energy.

    The QUBO is linearised. Its Ω term forbids a rescued institution to fail, so `x_i + b_i ≤ 1` replaces it. After
    the QUBO's own variables come one for each broken link, one for each survivor that is penalised, and one for the
    squared deviation from the budget, which tangent cuts bound from below.
    """
    implications = joint.problem.contagion.implications
    links = implications.links.tocoo()
    if links.nnz > _MOST_LINKS * effort:
        return None, 0.0
    budget = joint.qubo.budget
    assert budget
    penalty = implications.survival_penalty(terms.strength, terms.trigger_penalty)
    penalised = np.flatnonzero(penalty)
    size = len(budget.weights)
    b = len(joint.problem.cost) + np.arange(len(joint.rescuable))
    broken = size + np.arange(links.nnz)
    survives = size + links.nnz + np.arange(len(penalised))
    variable_at = sparse.eye_array(size + len(broken) + len(survives) + 1, format="csr")
    k = np.arange(-_MOST_DEVIATION, _MOST_DEVIATION)  # d² ≥ (2k + 1) d − k (k + 1) for integer d
    spent = sparse.csr_array(np.outer(2 * k + 1, budget.weights)) @ variable_at[:size]
    squared_deviation = variable_at[np.full(len(k), -1)]
    constraints = [  # Each pair means `rows @ variables ≤ upper`.
        (variable_at[links.row] - variable_at[links.col] - variable_at[broken], np.zeros(len(broken))),
        (variable_at[joint.rescuable] + variable_at[b], np.ones(len(b))),
        (-variable_at[penalised] - variable_at[survives], -np.ones(len(survives))),
        (spent - squared_deviation, (2 * k + 1) * budget.target + k * (k + 1)),
    ]
    cost = np.concatenate([np.zeros(size), terms.strength * links.data, penalty[penalised], [budget.strength]])
    cost[b] = [joint.qubo.bqm.get_linear(int(variable)) for variable in b]
    program = Program(
        cost=cost,
        least=np.zeros(len(cost)),
        most=np.append(np.ones(len(cost) - 1), np.inf),
        integer=np.arange(len(cost)) < size,
        rows=sparse.csr_array(sparse.vstack([rows for rows, _ in constraints])),
        upper=np.concatenate([upper for _, upper in constraints]),
    )
    answer = minimise(program, effort)
    ground = None if answer.solution is None else np.rint(answer.solution[:size]).astype(np.int8)
    return ground, max(0.0, answer.bound)
