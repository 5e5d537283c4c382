"""The injection problem. The choice is of the set that fails, since keeping the rest alive then has a known cost."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from isingrisk.contagion.fire_sales import FireSaleModel
from isingrisk.contagion.threshold import ThresholdModel
from isingrisk.optimisation.capital.amounts import printable, printed_sum
from isingrisk.tolerances import LEAST_SAVING, TIE

_PRICE_ROUNDS = 40  # Injections and fire-sale prices depend on each other, and are iterated at most this often.
_DENSE_UP_TO = 1500  # Up to this many banks at risk, a dense matrix holds what each one's sales cost each other.
_MOST_LOWERED = 60  # Only this many recipients have their amounts lowered, since each takes dozens of replays.
_BISECTIONS = 50  # This many halvings reach the precision of a float.
_TRIMS = 3  # A plan may save more banks than it was meant to and then needs less, so it is costed again this often.


class InjectionArrays(NamedTuple):
    """An additive problem as the kernels read it, over the banks at risk, without the trigger."""

    start: np.ndarray  # `start`, `target` and `loss` are a CSR matrix of the losses that each failure causes.
    target: np.ndarray
    loss: np.ndarray
    first_loss: np.ndarray  # Each bank has lost this before any of them fails.
    buffer: np.ndarray  # A loss above this is a default.
    level: np.ndarray  # An injection covers the loss above this, which is below the buffer by a rounding error.
    weight: np.ndarray
    cap: np.ndarray

    def matrix(self) -> sparse.csr_array:
        return sparse.csr_array((self.loss, self.target, self.start), (len(self.cap),) * 2)


@dataclass(frozen=True)
class Candidate:
    """Amounts for all banks, and what a replay with them gives."""

    amounts: np.ndarray
    fails: np.ndarray
    cost: float
    objective: float


@dataclass(frozen=True)
class InjectionProblem:
    model: ThresholdModel
    weight: np.ndarray
    cap: np.ndarray

    @cached_property
    def members(self) -> np.ndarray:
        """The positions of the banks at risk, without the trigger."""
        return self.model.at_risk[~self.model.is_trigger[self.model.at_risk]]

    @property
    def unavoidable(self) -> float:
        """The trigger's part of the objective."""
        return float(self.weight[self.model.is_trigger].sum())

    @property
    def full_support(self) -> np.ndarray:
        """All that each bank can use, within its cap: what it needs if all others fail."""
        return np.minimum(self.model.capital_for(self.model.loss(np.ones(self.model.size, bool))), self.cap)

    def replayed(self, amounts: np.ndarray) -> Candidate:
        fails = self.model.with_capital(amounts).fails()
        return Candidate(amounts, fails, math.fsum(amounts), math.fsum(self.weight[fails]))

    def printed(self, plan: Candidate, budget: float) -> Candidate:
        """The plan with amounts that can be printed. Its cost is the sum of those."""

        def is_as_good(amounts: np.ndarray) -> bool:
            return self.replayed(amounts).objective <= plan.objective

        amounts = printable(plan.amounts, self.cap, budget, self.model.tolerance, is_as_good)
        return replace(self.replayed(amounts), cost=min(printed_sum(amounts), budget))

    def shortfalls(self, fails: np.ndarray) -> np.ndarray:
        """What keeps each other bank alive if these fail. Half of the tolerance for ties is left for the replay."""
        model = self.model
        level = model.buffer - model.tolerance / 2

        def needed(amounts: np.ndarray) -> np.ndarray:
            loss = model.with_capital(amounts).loss(fails)
            return np.minimum(np.where((loss > model.buffer) & ~fails, loss - level, 0), self.cap)

        amounts = needed(np.zeros(model.size))
        if model.additive:
            return amounts
        for _ in range(_PRICE_ROUNDS):  # capital lessens sales, and so the capital that is needed
            before, amounts = amounts, needed(amounts)
            if np.allclose(amounts, before, rtol=TIE, atol=0):
                break
        return np.maximum(amounts, needed(amounts))

    def plan_for(self, fails: np.ndarray) -> Candidate:
        """The injection that saves every bank but those that `fails` marks."""
        plan = self.replayed(self.shortfalls(fails))
        for _ in range(_TRIMS):
            if (plan.fails == fails).all():
                break
            fails = plan.fails
            trimmed = self.replayed(self.shortfalls(fails))
            plan = min(plan, trimmed, key=lambda each: (each.objective, each.cost))
        if not isinstance(self.model, FireSaleModel):
            return plan
        # It may be cheaper to keep every survivor from selling than to make good what their sales cost.
        without_sales = self.replayed(
            np.minimum(self.model.capital_for(self.model.loss(fails, ~fails)) * ~fails, self.cap)
        )
        return min(plan, without_sales, key=lambda each: (each.objective, each.cost))

    def with_least_amounts(self, plan: Candidate) -> Candidate:
        """Lower each amount as far as the objective allows, the largest first. It is for losses that do not add up."""
        recipients = np.argsort(-plan.amounts, kind="stable")[: min(np.count_nonzero(plan.amounts), _MOST_LOWERED)]
        for i in recipients:
            low = 0.0
            for step in range(_BISECTIONS):
                amounts = plan.amounts.copy()
                if step == 0:  # The bank may need nothing.
                    amounts[i] = 0.0
                elif step == 1:  # Or it may need all that it has, which spares the bisection.
                    amounts[i] *= 1 - LEAST_SAVING
                else:
                    amounts[i] = (low + amounts[i]) / 2
                trial = self.replayed(amounts)
                if trial.objective <= plan.objective:
                    plan = trial
                else:
                    low = amounts[i]
                if low >= plan.amounts[i] * (1 - LEAST_SAVING):
                    break
        return plan

    def among_all(self, of_members: np.ndarray) -> np.ndarray:
        """Extend a mask of failures over `members` to all banks. The trigger fails too."""
        fails = self.model.is_trigger.copy()
        fails[self.members] = of_members
        return fails

    @cached_property
    def relaxation(self) -> InjectionArrays:
        """The problem itself, or with fire sales one whose losses are no larger.

        That counts only the sales of failed banks. A price fall is concave in the amount sold, so it lies above its
        chord, whose losses do add up.
        """
        model = self.model
        if not isinstance(model, FireSaleModel):
            return self._arrays(self._direct_losses, 0.0)
        (system,) = model.systems
        held = system.holdings[self.members]
        first, rest = system.holdings[model.is_trigger].sum(axis=0), held.sum(axis=0)
        least, most = model.falls_for(first), model.falls_for(first + rest)
        losses = self._direct_losses
        if len(held) <= _DENSE_UP_TO:
            slope = np.divide(most - least, rest, out=np.zeros(len(rest)), where=rest > 0)
            losses = sparse.csr_array(losses + (held * slope) @ held.T * (1 - np.eye(len(held))))
        return self._arrays(losses, held @ least)

    def at_prices_of(self, plan: Candidate) -> InjectionArrays:
        """The additive problem with prices held where fire sales leave them under this plan."""
        assert isinstance(self.model, FireSaleModel)
        falls = self.model.with_capital(plan.amounts).settled(plan.fails).falls
        return self._arrays(self._direct_losses, self.model.fire_sale_loss(falls)[self.members])

    @cached_property
    def _direct_losses(self) -> sparse.csr_array:
        everyone = self.model.losses.matrix(self.members, np.zeros(self.model.size))  # type: ignore[attr-defined]
        return sparse.csr_array(everyone[self.members][:, self.members])

    def _arrays(self, losses: sparse.csr_array, fire_sale_loss: np.ndarray | float) -> InjectionArrays:
        model, members = self.model, self.members
        return InjectionArrays(
            start=losses.indptr.astype(np.int32),
            target=losses.indices.astype(np.int32),
            loss=losses.data.astype(float),
            first_loss=model.losses.of(model.is_trigger)[members] + fire_sale_loss,
            buffer=model.buffer[members],
            level=(model.buffer - model.tolerance / 2)[members],
            weight=self.weight[members],
            cap=self.cap[members],
        )
