"""The paper's valuation QUBO: values on a binary grid, and a cubic in place of the step."""

from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import optimize

from isingrisk.annealing.qubo import Qubo, binary_model
from isingrisk.network.holdings import Network
from isingrisk.tolerances import TIE

_MOST_NODES = 20_000  # of branch and bound: a few seconds
# The cubic is not monotone, so the iteration is damped. It only has to come near enough for a root finder.
_DAMPING, _DAMPED_STEPS = 0.2, 2000
_FIXED_WITHIN = 1e-8  # of the largest value


def smooth_step(x: np.ndarray) -> np.ndarray:
    """Θ(x) ≈ ½ + ¾ P₁(x) − (7/16) P₃(x)."""
    return np.polynomial.legendre.legval(x, [1 / 2, 3 / 4, 0, -7 / 16])


class Valuation:
    """Minimise `‖v − A(Dp − b(v))‖²` over `v_i = scale · Σ_{α=−q..q} 2^α x_iα`."""

    def __init__(self, network: Network, order: int = 2) -> None:
        income, self.threshold, self.cost = network.balance_sheets()
        self.dependency = network.dependency(np.arange(len(network)))
        self.linear_value = self.dependency @ income
        self.top = float(max(self.linear_value.max(), self.threshold.max())) or 1.0
        self.bits = 2 * order + 1
        self.grid = np.linspace(0, self.top, 2**self.bits)

    def losses(self, value: np.ndarray) -> np.ndarray:
        """The smoothed failure costs b(v)."""
        return self.cost * (1 - smooth_step((value - self.threshold) / self.top))

    def residual(self, value: np.ndarray) -> np.ndarray:
        return value - self.linear_value + self.losses(value) @ self.dependency.T

    def fixed_point(self) -> np.ndarray:
        """The smoothed map's fixed point, approached from no failures. NaN if none is found."""
        value = self.linear_value
        for _ in range(_DAMPED_STEPS):
            value = value - _DAMPING * self.residual(value)
            value = np.clip(value, self.threshold - self.top, self.threshold + self.top)
        value = optimize.root(self.residual, value, tol=1e-13).x
        if np.abs(self.residual(value)).max() < _FIXED_WITHIN * self.top:
            return value
        return np.full(len(value), np.nan)

    def decode(self, sample: np.ndarray) -> np.ndarray:
        bits = sample.reshape(len(self.cost), -1)[:, : self.bits]
        return self.grid[bits @ (1 << np.arange(self.bits))]

    @cached_property
    def qubo(self) -> Qubo:
        """An ancilla for each pair and triple of an institution's bits makes b(v) linear."""
        terms = [term for size in (1, 2, 3) for term in combinations(range(self.bits), size)]
        levels = np.arange(len(self.grid))
        patterns = np.array([[all(level >> bit & 1 for bit in term) for term in terms] for level in levels], np.int8)
        n, width = len(self.cost), len(terms)
        # A cubic in the level is exactly linear in these products, so the fit has no error.
        basis = np.column_stack([np.ones(len(levels)), patterns])
        loss = np.linalg.lstsq(basis, self.losses(self.grid[:, None]))[0]
        own = np.zeros(width)
        own[: self.bits] = self.grid[1 << np.arange(self.bits)]
        design = (self.dependency[:, :, None] * loss[1:].T).reshape(n, -1) + np.kron(np.eye(n), own)
        constant = self.dependency @ loss[0] - self.linear_value
        matrix = design.T @ design
        linear = matrix.diagonal() + 2 * constant @ design
        matrix = 2 * np.triu(matrix, 1)

        # Rosenberg's penalty ab − 2ay − 2by + 3y is 0 where y = ab and at least 1 elsewhere. The
        # cost is never negative, so a weight above the cost of any one valid state is enough.
        start = np.abs(self.grid[:, None] - np.nan_to_num(self.fixed_point())).argmin(axis=0)
        weight = 2 * np.sum(self.residual(self.grid[start]) ** 2) + self.top**2 / 16
        base = np.arange(n) * width
        for at, term in list(enumerate(terms))[self.bits :]:
            a, b, y = base + term[-1], base + terms.index(term[:-1]), base + at
            matrix[a, b] += weight
            matrix[a, y] -= 2 * weight
            matrix[b, y] -= 2 * weight
            linear[y] += 3 * weight
        rows, columns = np.nonzero(matrix)
        return Qubo(binary_model(linear, rows, columns, matrix[rows, columns], constant @ constant), None, patterns)

    def ground_energy(self) -> tuple[float, bool]:
        """The least cost on the grid by branch and bound, or a lower bound and False if that runs long."""
        n = len(self.cost)
        loss = self.losses(self.grid[:, None]).T
        own = self.grid + self.dependency.diagonal()[:, None] * loss - self.linear_value[:, None]
        others = self.dependency - np.diag(self.dependency.diagonal())
        influence = others.sum(axis=0)
        best, stack = np.inf, [(0.0, np.ones(own.shape, bool))]
        for _ in range(_MOST_NODES):
            if not stack:
                return float(best), True
            _, allowed = stack.pop()
            least = np.where(allowed, loss, np.inf).min(axis=1)
            most = np.where(allowed, loss, -np.inf).max(axis=1)
            low = own + (others @ least)[:, None]
            high = own + (others @ most)[:, None]
            cost = np.where(allowed, np.maximum(0, np.maximum(low, -high)) ** 2, np.inf)
            each = cost.min(axis=1)
            guess = cost.argmin(axis=1)
            best = min(best, np.sum(self.residual(self.grid[guess]) ** 2))
            if each.sum() >= best * (1 - TIE) or allowed.sum() == n:
                continue
            narrowed = cost - each[:, None] + each.sum() < best
            if (narrowed != allowed).any():
                stack.append((each.sum(), narrowed))
                continue
            i = np.argmax(np.where(allowed.sum(axis=1) > 1, (most - least) * influence, -1))
            for level in np.argsort(-cost[i])[len(self.grid) - allowed[i].sum() :]:
                child = allowed.copy()
                child[i] = np.arange(len(self.grid)) == level
                stack.append((each.sum() - each[i] + cost[i, level], child))
        return float(min([best] + [bound for bound, _ in stack])), False
