"""The equilibrium of cross-holdings as a QUBO: the paper's, with a cubic in place of the step, and our own."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import optimize, sparse

from isingrisk.annealing.qubo import Qubo, binary_model
from isingrisk.contagion.rules import ValueRule
from isingrisk.contagion.threshold import ThresholdModel
from isingrisk.network.holdings import Network
from isingrisk.network.losses import SparseLosses
from isingrisk.tolerances import FIXED_POINT_ERROR, TIE

_MOST_NODES = 20_000  # of branch and bound: a few seconds
# The cubic is not monotone, so the iteration is damped. It only has to come near enough for a root finder.
_DAMPING, _DAMPED_STEPS = 0.2, 2000
_FILLED = 0.9  # of a level's range. The rest is room for the rounding of the losses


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
        if np.abs(self.residual(value)).max() < FIXED_POINT_ERROR * self.top:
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


@dataclass(frozen=True)
class StepValuation:
    """Minimise `Σ_i (m_i − Σ_j H_ij x_j + 2^bits x_i − level_i)² + ε Σ x`, over x and then each level's bits.

    Buffers m and losses H are rounded to each institution's own grid, so a residual is 0 just where x is an
    equilibrium of the rounded model, and ε prefers the best. Where no failures of others can change an
    institution's outcome, it needs no level, and a field on its x says so.
    """

    network: Network
    bits: int

    @cached_property
    def _rounded(self) -> tuple[np.ndarray, np.ndarray]:
        """H at [i, j], and m, in steps of i's grid. A loss beyond the buffer is cut to just above it."""
        model = ValueRule().model(self.network, self.network.scenario)
        buffer = model.buffer
        losses = model.losses.of(np.eye(len(buffer))).T * (1 - np.eye(len(buffer)))
        losses[(buffer < 0) | (losses.sum(axis=1) <= buffer)] = 0
        beyond = losses > buffer[:, None]
        lesser = np.where(beyond, 0, losses)
        cut = np.minimum(losses, buffer[:, None]).sum(axis=1)
        step = np.maximum(buffer, cut - buffer) / (_FILLED * 2**self.bits)
        adds_up = lesser.sum(axis=1) > buffer
        step = np.where(adds_up, step, np.inf)  # otherwise only losses beyond the buffer matter, and one step is enough
        steps = np.where(buffer < 0, -1, np.floor(np.maximum(buffer, 0) / step))
        return np.where(beyond & (losses > 0), steps[:, None] + 1, np.rint(lesser / step[:, None])), steps

    @cached_property
    def _widths(self) -> np.ndarray:
        """The bits that each level needs, or −1 without one."""
        losses, buffer = self._rounded
        reach = np.maximum(buffer + 1, losses.sum(axis=1) - buffer)
        return np.where(losses.any(axis=1), np.ceil(np.log2(np.maximum(reach, 1))), -1).astype(int)

    @property
    def tie_break(self) -> float:
        return 1 / (len(self.network) + 1)

    @cached_property
    def qubo(self) -> Qubo:
        """Each residual is scaled as if its level had all the bits."""
        losses, buffer = self._rounded
        widths = np.maximum(self._widths, 0)
        owners = np.repeat(np.arange(len(buffer)), widths)
        places = np.concatenate([2.0 ** np.arange(width) for width in widths])
        levels = np.zeros((len(buffer), len(owners)))
        levels[owners, np.arange(len(owners))] = places
        scale = 2.0 ** (widths.max() - widths)
        design = np.hstack([np.diag(2.0**widths) - losses, -levels]) * scale[:, None]
        constant = np.where(self._widths < 0, np.minimum(buffer, 0), buffer) * scale
        matrix = design.T @ design
        linear = matrix.diagonal() + 2 * constant @ design
        linear[: len(buffer)] += self.tie_break
        rows, columns = np.nonzero(np.triu(matrix, 1))
        return Qubo(binary_model(linear, rows, columns, 2 * matrix[rows, columns], constant @ constant), carries=True)

    def ground_energy(self) -> float:
        losses, buffer = self._rounded
        return self.tie_break * int(ThresholdModel(SparseLosses(sparse.csr_array(losses.T)), buffer).fails().sum())

    def fails(self, sample: np.ndarray) -> np.ndarray:
        return sample[..., : len(self.network)] > 0
