"""The firebreak QUBO for losses that add up, as a Lagrangian relaxation.

    L = Σ w x + Σ_i μ_i (1 − y_i)(Σ_j W_ij x_j − t) + Σ P_i x_i (1 − y_i) + ν Σ κ(y − x) + λ (Σ κ(y − x) − K)²

W_ij is the share of i's buffer that j's failure takes. One that is not reached must bear its losses, which is the
quadratic constraint `(1 − y_i)(Σ_j W_ij x_j − 1) ≤ 0`, and μ_i is its multiplier. So there is no slack bit and no
ancilla, but the ground state proves nothing: a sample's plan is only as good as its replay.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from isingrisk.annealing.qubo import Budget, Qubo, binary_model
from isingrisk.contagion.fire_sales import FireSaleModel
from isingrisk.contagion.rules import RULES
from isingrisk.optimisation.rescues.problem import RescueProblem
from isingrisk.qubos.bailout import Steps, budget_steps
from isingrisk.qubos.firebreak import Firebreak, FirebreakVariables

_LARGEST_SHARE = 1.5  # Any W above 1 causes a default, and a larger one would only stiffen the model.
_SMALLEST_SHARE = 1e-3  # A smaller W is left out. It would take a coupling, and hardly move any energy.
_FORCING = 2  # A first-round default that cannot be rescued pays this multiple of all that it gains by surviving.


class Terms(NamedTuple):
    """One choice of the QUBO's parameters. ν, λ and K are for one step of the budget, and the arrays for each group."""

    weight: np.ndarray  # w
    multiplier: np.ndarray  # μ
    link_penalty: np.ndarray  # P
    offset: float  # t
    price: float  # ν
    budget_penalty: float  # λ
    target: float  # K


class RelaxedFirebreak(FirebreakVariables):
    @cached_property
    def expressed(self) -> RescueProblem:
        """Under fire sales, prices are held at their falls without any rescue. Replays let them move."""
        model = self.problem.model
        if not isinstance(model, FireSaleModel):
            return self.problem
        return replace(self.problem, model=model.at_prices(model.outcome().falls))

    @cached_property
    def steps(self) -> Steps:
        """The budget's penalty is soft, so it needs no slack bits."""
        return replace(budget_steps(self.expressed.reduced.cost, self.problem.budget), slack=np.zeros(0))

    @cached_property
    def shares(self) -> sparse.coo_array:
        """W, at [j, i]."""
        reduced = self.expressed.reduced
        losses = reduced.losses.tocoo()
        buffer = reduced.buffer[losses.col]
        is_capped = losses.data >= _LARGEST_SHARE * buffer
        shares = np.divide(losses.data, buffer, out=np.full(losses.nnz, _LARGEST_SHARE), where=~is_capped)
        kept = (shares >= _SMALLEST_SHARE) & (losses.data > 0)
        return sparse.coo_array((shares[kept], (losses.row[kept], losses.col[kept])), losses.shape)

    def qubo(self, terms: Terms) -> Qubo:
        y, shares, (spends, constant) = self.y, self.shares, self.spending
        has_y, rescuable = y >= 0, np.flatnonzero(y >= self.groups)
        on_failure = terms.weight + shares.tocsr() @ terms.multiplier
        forced = (self.expressed.reduced.first_round & ~self.steps.affordable) * _FORCING
        forcing = forced * (on_failure + terms.link_penalty)
        linear = terms.price * spends
        linear[: self.groups] += on_failure - forcing
        linear[rescuable] += terms.link_penalty[rescuable]
        linear[y[has_y]] += terms.offset * terms.multiplier[has_y]
        rows, columns = np.append(shares.row, rescuable), np.append(y[shares.col], y[rescuable])
        couplings = -np.append(terms.multiplier[shares.col] * shares.data, terms.link_penalty[rescuable])
        offset = terms.price * constant + forcing.sum() - terms.offset * terms.multiplier[has_y].sum()
        bqm = binary_model(linear, rows, columns, couplings, self.problem.unavoidable + offset)
        return Qubo(bqm, Budget(spends, terms.target - constant, terms.budget_penalty))

    def broken(self, samples: np.ndarray) -> np.ndarray:
        """At [sample, group], whether it is marked as not reached although its losses exceed its buffer."""
        reduced = self.expressed.reduced
        return (samples[:, : self.groups] @ reduced.losses > reduced.buffer) & (self.reached(samples) == 0)

    def is_affordable(self, plans: np.ndarray) -> np.ndarray:
        return (plans * self.problem.cost).sum(axis=1) <= self.problem.spendable

    def state_of(self, plan: np.ndarray, fails: np.ndarray) -> np.ndarray:
        """The sample that has this plan, and the failures of its replay."""
        leaders = self.expressed.reduced.leaders
        return np.append(fails[leaders], (fails | plan)[leaders][self.y >= self.groups]).astype(np.int8)

    def energies(self, samples: np.ndarray) -> np.ndarray:
        """Each plan's replayed objective. A plan over the budget scores more than any other."""
        plans, problem = self.rescued(samples), self.problem
        objectives = np.array([problem.score(plan) for plan in plans])
        return objectives + ~self.is_affordable(plans) * (problem.score() + self._penalty)


def firebreak_for(problem: RescueProblem) -> Firebreak | RelaxedFirebreak:
    """The relaxed QUBO where losses add up, with or without fire sales."""
    adds_up = problem.model.additive or isinstance(problem.model, FireSaleModel)
    is_graph = problem.model.graph is not None and not RULES[problem.contagion.rule].follows_balance_sheets
    return RelaxedFirebreak(problem) if adds_up and not is_graph else Firebreak(problem)
