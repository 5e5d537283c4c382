"""Banks with every channel, and their cascade by the plain formulas."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from isingrisk import read_banks

ASSETS = ["bonds", "shares", "homes"]  # the first two are marketable


@dataclass
class System:
    loans: np.ndarray
    equity: np.ndarray
    held: np.ndarray
    rwa: np.ndarray
    cost: np.ndarray
    shock: np.ndarray
    volume: float  # of bonds, whose daily volatility is 1 %
    depth: float  # of shares
    ratio: float
    withdrawn: float
    leverage: float
    impact: float
    lgd: float = 0.5

    @property
    def names(self):
        return [f"b{i}" for i in range(len(self.equity))]

    @property
    def total(self):
        return self.held.sum(axis=1) + self.loans.sum(axis=1) + self.loans.sum(axis=0)

    def network(self, shocked=True):
        sheets = {"bank": self.names, "equity": self.equity, "total_assets": self.total, "rwa": self.rwa}
        markets = {"asset": ASSETS[:2], "daily_volume": [self.volume, None], "daily_volatility": [0.01, None]}
        return read_banks(
            pd.DataFrame(sheets | {"bailout_cost": self.cost}),
            pd.DataFrame(self.loans, self.names, self.names),
            assets=pd.DataFrame(self.held, self.names, ASSETS),
            shock=dict(zip(ASSETS, self.shock)) if shocked else None,
            loss_given_default=self.lgd,
            min_capital_ratio=self.ratio,
            funding={"withdrawn": self.withdrawn, "loss": 0.5},
            fire_sales={
                "markets": pd.DataFrame(markets | {"depth": [None, self.depth]}),
                "max_leverage": self.leverage,
                "impact": self.impact,
            },
        )

    def outcome(self, rescued=False, trigger=None):
        """The failures, the price falls and each bank's loss, by simultaneous updates. `rescued` may have rows."""
        rescued = np.broadcast_to(rescued, np.broadcast_shapes(np.shape(rescued), self.equity.shape))
        lost = self.held @ (1 - self.shock)
        equity, total, held = self.equity - lost, self.total - lost, (self.held * self.shock)[:, :2]
        direct = self.lgd * self.loans + self.withdrawn * 0.5 * self.loans.T
        first = np.arange(len(equity)) == trigger
        fails, falls = first | np.zeros_like(rescued), np.zeros((*rescued.shape[:-1], 2))
        while True:
            loss = fails @ direct.T + falls @ held.T
            new = first | ((equity - loss < self.ratio * self.rwa) & ~rescued)
            need = total - loss - self.leverage * (equity - loss)
            sold = np.where(new, 1, np.clip(need / np.maximum((1 - falls) @ held.T, 1e-300), 0, 1)) * ~rescued
            supply = sold @ held
            pressure = np.stack([0.01 * np.sqrt(supply[..., 0] / self.volume), supply[..., 1] / self.depth], axis=-1)
            lower = np.minimum(1, self.impact * pressure)
            if (new == fails).all() and np.abs(lower - falls).max() < 1e-15:
                return fails, falls, loss
            fails, falls = new, lower


def random_system(seed, banks=8):
    rng = np.random.default_rng(seed)
    scale = 10.0 ** rng.integers(0, 11)
    held = scale * rng.integers(0, 60, (banks, 3)) * rng.choice([1, 1, 4], (banks, 1)) + [0, 0, 20 * scale]
    loans = scale * rng.integers(1, 9, (banks, banks)) * (rng.random((banks, banks)) < 0.3) * (1 - np.eye(banks))
    loans[0, 1] = scale
    size = held.sum(axis=1) + loans.sum(axis=1) + loans.sum(axis=0)
    return System(
        loans=loans,
        equity=size * rng.uniform(0.05, 0.16, banks),
        held=held,
        rwa=size * rng.uniform(0.2, 0.6, banks),
        cost=rng.choice([1, 1, 1.5], banks) if seed % 2 else np.ones(banks),
        shock=np.array([rng.uniform(0.95, 1), rng.uniform(0.95, 1), rng.uniform(0.85, 1)]),
        volume=scale * rng.uniform(10, 100),
        depth=scale * rng.uniform(3000, 20_000),
        ratio=rng.choice([0, 0.045]),
        withdrawn=rng.choice([0, 0.35]),
        leverage=rng.choice([14, 20, 33]),
        impact=rng.choice([1, 2]),
    )
