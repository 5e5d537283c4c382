"""The equilibrium of cross-holdings as a QUBO: the paper's, with a cubic in place of the step, and our own."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from isingrisk.annealing.qubo import Qubo, binary_model
from isingrisk.contagion.rules import ValueRule
from isingrisk.contagion.threshold import ThresholdModel
from isingrisk.network.holdings import Network
from isingrisk.network.losses import SparseLosses
from isingrisk.tolerances import FIXED_POINT_ERROR, TIE

_MOST_NODES = 20_000  # Branch and bound stops after this many nodes, which take a few seconds.
# The cubic is not monotone, so the iteration is damped. It only has to come near enough for a root finder.
_DAMPING, _DAMPED_STEPS = 0.2, 2000
_RANGE_USED = 0.9  # Only this share of a level's range is used, to leave room for the rounding of the losses.


def smooth_step(x: np.ndarray) -> np.ndarray:
    """Θ(x) ≈ ½ + ¾ P₁(x) − (7/16) P₃(x)."""
    return np.polynomial.legendre.legval(x, [1 / 2, 3 / 4, 0, -7 / 16])


class _Node(NamedTuple):
    """A subproblem of branch and bound."""

    lower_bound: float
    allowed: np.ndarray  # [institution, level]: the grid values that are still possible


class Valuation:
    """Minimise `‖v − A(Dp − b(v))‖²` over `v_i = scale · Σ_{α=−q..q} 2^α x_iα`."""

    def __init__(self, network: Network, order: int = 2) -> None:
        income, self.threshold, self.cost = network.balance_sheets()
        self.names = network.names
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

    @property
    def _terms(self) -> list[tuple[int, ...]]:
        """Each of an institution's variables is the product of these bits."""
        return [term for size in (1, 2, 3) for term in combinations(range(self.bits), size)]

    @property
    def labels(self) -> list[str]:
        return [f"value[{name}] bit {'*'.join(map(str, term))}" for name in self.names for term in self._terms]

    def fails(self, sample: np.ndarray) -> np.ndarray:
        return self.decode(sample) < self.threshold

    @cached_property
    def qubo(self) -> Qubo:
        """An ancilla for each pair and triple of an institution's bits makes b(v) linear."""
        terms, levels = self._terms, np.arange(len(self.grid))
        level_bits = (levels[:, None] >> np.arange(self.bits)) & 1
        patterns = np.column_stack([level_bits[:, term].all(axis=1) for term in terms]).astype(np.int8)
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
        for position, term in enumerate(terms[self.bits :], start=self.bits):
            a, b, y = base + term[-1], base + terms.index(term[:-1]), base + position
            matrix[a, b] += weight
            matrix[a, y] -= 2 * weight
            matrix[b, y] -= 2 * weight
            linear[y] += 3 * weight
        rows, columns = np.nonzero(matrix)
        bqm = binary_model(linear, rows, columns, matrix[rows, columns], constant @ constant)
        return Qubo(bqm, patterns=patterns)

    def ground_energy(self) -> tuple[float, bool]:
        """The least cost on the grid by branch and bound, or a lower bound and False if that runs long."""
        n = len(self.cost)
        loss = self.losses(self.grid[:, None]).T
        own = self.grid + self.dependency.diagonal()[:, None] * loss - self.linear_value[:, None]
        others = self.dependency - np.diag(self.dependency.diagonal())
        influence = others.sum(axis=0)
        best, stack = np.inf, [_Node(0.0, np.ones(own.shape, bool))]
        for _ in range(_MOST_NODES):
            if not stack:
                return float(best), True
            allowed = stack.pop().allowed
            # Bound each residual by the least and the most that the other institutions can lose.
            least_loss = np.where(allowed, loss, np.inf).min(axis=1)
            most_loss = np.where(allowed, loss, -np.inf).max(axis=1)
            low = own + (others @ least_loss)[:, None]
            high = own + (others @ most_loss)[:, None]
            cost = np.where(allowed, np.maximum(0, np.maximum(low, -high)) ** 2, np.inf)
            least_cost = cost.min(axis=1)
            bound = least_cost.sum()
            guess = cost.argmin(axis=1)
            best = min(best, np.sum(self.residual(self.grid[guess]) ** 2))
            if bound >= best * (1 - TIE) or allowed.sum() == n:
                continue
            # Rule out the levels that cannot beat the best state so far.
            narrowed = cost - least_cost[:, None] + bound < best
            if (narrowed != allowed).any():
                stack.append(_Node(bound, narrowed))
                continue
            # Branch on the institution whose loss is most uncertain for the others. Its cheapest level is popped first.
            i = np.argmax(np.where(allowed.sum(axis=1) > 1, (most_loss - least_loss) * influence, -1))
            ruled_out = len(self.grid) - allowed[i].sum()
            for level in np.argsort(-cost[i])[ruled_out:]:
                child = allowed.copy()
                child[i] = np.arange(len(self.grid)) == level
                stack.append(_Node(bound - least_cost[i] + cost[i, level], child))
        return float(min([best] + [node.lower_bound for node in stack])), False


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
        """Losses H[i, j] and buffers m, in steps of i's grid. A loss beyond the buffer is cut to just above it."""
        model = ValueRule().model(self.network, self.network.scenario)
        buffer = model.buffer
        losses = model.losses.of(np.eye(len(buffer))).T * (1 - np.eye(len(buffer)))
        losses[(buffer < 0) | (losses.sum(axis=1) <= buffer)] = 0
        beyond = losses > buffer[:, None]
        bearable = np.where(beyond, 0, losses)
        capped_total = np.minimum(losses, buffer[:, None]).sum(axis=1)
        step = np.maximum(buffer, capped_total - buffer) / (_RANGE_USED * 2**self.bits)
        # If the bearable losses cannot add up to a failure, only the others matter, and one step is enough.
        step = np.where(bearable.sum(axis=1) > buffer, step, np.inf)
        rounded_buffer = np.where(buffer < 0, -1, np.floor(np.maximum(buffer, 0) / step))
        rounded_losses = np.where(beyond & (losses > 0), rounded_buffer[:, None] + 1, np.rint(bearable / step[:, None]))
        return rounded_losses, rounded_buffer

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
        """The sum of squared residuals, each scaled as if its level had as many bits as the widest."""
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

    @property
    def labels(self) -> list[str]:
        names = self.network.names
        levels = [f"level[{name}] bit {bit}" for name, width in zip(names, self._widths) for bit in range(width)]
        return [*(f"fails[{name}]" for name in names), *levels]

    def ground_energy(self) -> float:
        losses, buffer = self._rounded
        return self.tie_break * int(ThresholdModel(SparseLosses(sparse.csr_array(losses.T)), buffer).fails().sum())

    def fails(self, sample: np.ndarray) -> np.ndarray:
        return sample[..., : len(self.network)] > 0
