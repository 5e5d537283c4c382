"""The firebreak QUBO, whose ground state is the best plan, over x (fails) and y (fails or is rescued).

    L = Σ w x + μ Σ κ(y − x) + P Σ_{j→i} x_j (1 − y_i) + P Σ x_i (1 − y_i) + λ (Σ κ(y − x) − K)²

Solvent, rescued and failed are one flip apart, and every coupling but the budget's attracts.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from isingrisk.annealing.qubo import Budget, Qubo, binary_model
from isingrisk.contagion.rules import RULES
from isingrisk.optimisation.rescues.problem import RescueProblem
from isingrisk.qubos.bailout import Steps, budget_steps, smallest_weight


class _Spending(NamedTuple):
    """A sample spends `weights @ sample + constant` steps of the budget."""

    weights: np.ndarray
    constant: float


class _Constraints(NamedTuple):
    """If the variable `sources[k]` is 1, so is `targets[k]`. The groups in the mask `forced` must fail."""

    sources: np.ndarray
    targets: np.ndarray
    forced: np.ndarray


@dataclass(frozen=True)
class FirebreakVariables(ABC):
    """The variables are x for each group of the reduced problem, then y, then any slack bits of the budget.

    A first-round default always has y = 1, and a group whose rescue exceeds the budget has y = x. Neither needs a y.
    """

    problem: RescueProblem

    @property
    @abstractmethod
    def expressed(self) -> RescueProblem:
        """The problem as far as the QUBO sees it."""

    @abstractmethod
    def energies(self, samples: np.ndarray) -> np.ndarray:
        """The scores by which samples are compared. That of the best plan is its objective."""

    @cached_property
    def steps(self) -> Steps:
        return budget_steps(self.expressed.reduced.cost, self.problem.budget)

    @cached_property
    def y(self) -> np.ndarray:
        """The variable that is each group's y, or −1 where y is 1."""
        reduced = self.expressed.reduced
        groups = len(reduced.cost)
        has_own_y = self.steps.affordable & ~reduced.first_round
        y = np.where(reduced.first_round, -1, np.arange(groups))
        y[has_own_y] = groups + np.arange(has_own_y.sum())
        return y

    @cached_property
    def spending(self) -> _Spending:
        y, costs = self.y, self.steps.costs
        weights = np.concatenate([-costs, costs[y >= self.groups], self.steps.slack])
        return _Spending(weights, float(costs[y < 0].sum()))

    @property
    def size(self) -> int:
        return len(self.spending.weights)

    @property
    def groups(self) -> int:
        return len(self.y)

    @property
    def labels(self) -> list[str]:
        """A group has the name of its leader."""
        names = np.array(self.problem.contagion.network.names, object)[self.expressed.reduced.leaders]
        return [
            *(f"fails[{name}]" for name in names),
            *(f"reached[{name}]" for name in names[self.y >= self.groups]),
            *(f"slack[{bit}]" for bit in range(len(self.steps.slack))),
        ]

    @cached_property
    def _penalty(self) -> float:
        return float(self.expressed.reduced.weight.sum()) + smallest_weight(self.problem)

    def reached(self, samples: np.ndarray) -> np.ndarray:
        """y, for a sample or for one in each row."""
        return np.where(self.y < 0, 1, samples[..., self.y])

    def rescued(self, samples: np.ndarray) -> np.ndarray:
        """The plan as a mask over the institutions, for a sample or for one in each row."""
        plans = np.zeros((*samples.shape[:-1], len(self.problem.cost)), bool)
        is_chosen = (self.reached(samples) > samples[..., : self.groups]) & self.steps.affordable
        plans[..., self.expressed.reduced.leaders] = is_chosen
        return plans

    def claimed_fails(self, sample: np.ndarray) -> np.ndarray:
        """The failures that the sample's own x shows, which a replay may refute."""
        group = self.expressed.reduced.group
        fails = self.problem.model.is_trigger.copy()
        fails[group >= 0] = sample[group[group >= 0]] > 0
        return fails

    def all_failed(self) -> np.ndarray:
        """The sample in which every group fails, and the slack bits are 0."""
        sample = np.zeros(self.size, np.int8)
        sample[: self.size - len(self.steps.slack)] = 1
        return sample


class Firebreak(FirebreakVariables):
    """It is exact on the θ-graph. Under any other rule it sees only the losses that cause a default by themselves."""

    @cached_property
    def expressed(self) -> RescueProblem:
        contagion = self.problem.contagion
        if self.problem.model.graph is not None and not RULES[contagion.rule].follows_balance_sheets:
            return self.problem
        return replace(self.problem, model=contagion.implications.threshold_model())

    @cached_property
    def _constraints(self) -> _Constraints:
        reduced, y = self.expressed.reduced, self.y
        links = reduced.losses.tocoo()
        rescuable = np.flatnonzero(y >= self.groups)
        forced = reduced.first_round & ~self.steps.affordable
        return _Constraints(np.append(links.row, rescuable), np.append(y[links.col], y[rescuable]), forced)

    def soft(self, price: float, stiffness: float, strength: float) -> Qubo:
        """The QUBO with μ = `price` and λ = `strength`, both for one step of the budget, and P = `stiffness`."""
        sources, targets, forced = self._constraints
        weights, constant = self.spending
        linear = price * weights
        linear[self.size - len(self.steps.slack) :] = 0
        linear[: self.groups] += self.expressed.reduced.weight
        linear[: self.groups] += stiffness * (np.bincount(sources, minlength=self.groups) - forced)
        offset = self.problem.unavoidable + price * constant + stiffness * forced.sum()
        bqm = binary_model(linear, sources, targets, np.full(len(sources), -stiffness), offset)
        return Qubo(bqm, Budget(weights, self.steps.target - constant, strength))

    @property
    def qubo(self) -> Qubo:
        """The exact QUBO, with μ = 0 and penalties above any objective. A valid state's energy is its objective."""
        return self.soft(0.0, self._penalty, self._penalty)

    def violations(self, samples: np.ndarray) -> np.ndarray:
        """How many constraints each sample breaks, apart from the budget."""
        sources, targets, forced = self._constraints
        spared = samples[:, : self.groups][:, forced] == 0
        return (samples[:, sources] > samples[:, targets]).sum(axis=1) + spared.sum(axis=1)

    def overspending(self, samples: np.ndarray) -> np.ndarray:
        """Steps spent over the budget, negative if money is left. A plan over the true budget counts at least 1."""
        rescued = self.reached(samples) - samples[:, : self.groups]
        steps = rescued @ self.steps.costs - self.steps.target
        beyond = rescued @ (self.expressed.reduced.cost * self.steps.affordable) > self.problem.spendable
        return np.where(beyond, np.maximum(steps, 1), steps)

    def energies(self, samples: np.ndarray) -> np.ndarray:
        """The energies under `qubo`, but with no penalty for money left over. The ground energy is the same."""
        objective = self.problem.unavoidable + samples[:, : self.groups] @ self.expressed.reduced.weight
        return objective + self._penalty * (self.violations(samples) + np.maximum(self.overspending(samples), 0) ** 2)
