"""Small networks of banks in whole numbers, so that ties are real, and answers for them in exact arithmetic."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from oracles import states

from isingrisk import read_banks


@dataclass
class Banks:
    loans: np.ndarray
    equity: np.ndarray
    external: np.ndarray  # even, so that a shock of a half leaves whole numbers
    shocked: np.ndarray
    cost: np.ndarray
    failure_cost: np.ndarray

    @property
    def names(self):
        return [f"b{i}" for i in range(len(self.equity))]

    @property
    def margin(self):
        return self.equity - self.external // 2 * self.shocked

    def network(self):
        sheets = {
            "bank": self.names,
            "equity": self.equity,
            "total assets": self.external + self.loans.sum(axis=1),
            "bailout cost": self.cost,
            "failure cost": self.failure_cost,
        }
        shock = {name: 0.5 for name, hit in zip(self.names, self.shocked) if hit}
        return read_banks(pd.DataFrame(sheets), pd.DataFrame(self.loans, self.names, self.names), shock=shock)

    def fails(self, rescued, trigger=None):
        """For each row of `rescued`."""
        fails = np.zeros(rescued.shape, bool) | (np.arange(len(self.equity)) == trigger)
        for _ in self.equity:
            fails |= (fails @ self.loans.T > self.margin) & ~rescued
        return fails

    def optimum(self, budget, weight, trigger=None):
        plans = states(len(self.equity)) > 0
        plans = plans[(plans @ self.cost <= budget) & ~plans[:, np.arange(len(self.equity)) == trigger].any(axis=1)]
        return (self.fails(plans, trigger) @ weight).min()


def random_banks(seed, n=8, giants=False):
    """With `giants`, about a third of the banks are 1e12 times the size of the rest."""
    rng = np.random.default_rng(seed)
    size = np.where(rng.random(n) < 0.35, 10**12, 1) if giants else np.ones(n, int)
    loans = rng.integers(1, 5, (n, n)) * (rng.random((n, n)) < 0.4) * np.minimum.outer(size, size)
    np.fill_diagonal(loans, 0)
    equity = rng.integers(0, 7, n) * size
    external = 2 * (equity + loans.sum(axis=0) + rng.integers(1, 3, n) * size)
    shocked = np.arange(n) == rng.integers(n)
    return Banks(loans, equity, external, shocked, rng.integers(1, 4, n), rng.integers(1, 9, n) * size)


def clearing_by_iteration(banks, alpha, beta):
    """Payments fall from full to the greatest fixed point."""
    owed = (banks.external + banks.loans.sum(axis=1) - banks.equity).astype(float)
    external = banks.external - banks.external // 2 * banks.shocked
    paid = np.ones(len(owed))
    for _ in range(3000):
        solvent = banks.loans @ (1 - paid) <= banks.margin
        paid = np.where(solvent, 1, (alpha * external + beta * banks.loans @ paid) / owed)
    return paid * owed, ~solvent


def scaled_in_turn(lent, borrowed):
    matrix = 1 - np.eye(len(lent))
    for _ in range(20_000):
        matrix *= (lent / matrix.sum(axis=1))[:, None]
        matrix *= borrowed / matrix.sum(axis=0)
    return matrix
