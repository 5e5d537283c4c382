"""The cascades of many scenarios, held so that they can be run again and again under different plans."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy import sparse

from isingrisk.contagion import batch_kernel
from isingrisk.contagion.batch_kernel import Links, Outcome, SaleArrays, ScenarioArrays
from isingrisk.contagion.contagion import Contagion
from isingrisk.contagion.fire_sales import capital_against_sales
from isingrisk.contagion.threshold import ThresholdModel
from isingrisk.errors import InputError
from isingrisk.jit import kernel_array
from isingrisk.network.banks import BankNetwork
from isingrisk.network.base import Scenario
from isingrisk.network.losses import ListedLosses, LossParts

_WORK_BY_NUMPY = 4  # numpy takes this much work for one institution, in one scenario and one wave.
_WORK_OF_A_CALL = 8_000  # Each call from Python takes this much, whatever its size.


class ScenarioBatch(ABC):
    """Scenarios that can be run under any plan. `size` is the number of institutions."""

    size: int
    has_fire_sales: bool = False

    def run(
        self,
        chosen: np.ndarray,
        rescued: np.ndarray | None = None,
        capital: np.ndarray | None = None,
        weight: np.ndarray | None = None,
        wanted: Collection[str] = (),
    ) -> tuple[Outcome, int]:
        """Run the `chosen` scenarios under a plan. Return the totals and any other `wanted` fields, and the work done.

        A unit of work is about 5 ns. Searches count it in place of time, so that they end alike on any machine.
        """

        def shape(field: str) -> tuple[int, int]:
            return len(chosen) if field in wanted else 0, self.size

        outcome = Outcome(
            total=np.zeros(len(chosen)),
            exceeded=np.zeros(shape("exceeded"), bool),
            margin=np.empty(shape("margin")),
            loss=np.empty(shape("loss")),
        )
        rescued = np.zeros(self.size, bool) if rescued is None else rescued
        capital = np.zeros(self.size) if capital is None else capital
        weight = np.ones(self.size) if weight is None else weight
        return outcome, _WORK_OF_A_CALL + self._fill(outcome, chosen, rescued, capital, weight)

    @abstractmethod
    def _fill(
        self, outcome: Outcome, chosen: np.ndarray, rescued: np.ndarray, capital: np.ndarray, weight: np.ndarray
    ) -> int: ...

    def fundamental(self, chosen: np.ndarray) -> np.ndarray:
        """A [scenario, institution] mask of those that fail without any other's failure, the trigger included."""
        return (self.buffers() < 0)[chosen]

    def capital_for(self, chosen: np.ndarray, loss: np.ndarray) -> np.ndarray:
        """At [scenario, institution], the capital with which each bears this loss as a rescued one does."""
        return np.maximum(loss - self.buffers()[chosen], 0)

    @abstractmethod
    def buffers(self) -> np.ndarray:
        """The buffers as [scenario, institution]. A trigger's buffer is −∞."""

    @abstractmethod
    def mean_losses(self) -> sparse.csr_array:
        """Roughly what j's failure costs i, at [i, j]. It only guides a search."""


@dataclass(frozen=True)
class CompiledBatch(ScenarioBatch):
    """A batch that `batch_kernel` runs. The losses must add up and fit a sparse matrix, but for any fire sales."""

    links: Links
    scenarios: ScenarioArrays
    sales: SaleArrays | None

    @property
    def size(self) -> int:  # type: ignore[override]
        return self.scenarios.buffer.shape[1]

    @property
    def has_fire_sales(self) -> bool:  # type: ignore[override]
        return self.sales is not None

    def _fill(
        self, outcome: Outcome, chosen: np.ndarray, rescued: np.ndarray, capital: np.ndarray, weight: np.ndarray
    ) -> int:
        plan = kernel_array(rescued, bool), kernel_array(capital, float), kernel_array(weight, float)
        return batch_kernel.run(self.links, self.scenarios, self.sales, kernel_array(chosen, np.int64), *plan, outcome)

    def buffers(self) -> np.ndarray:
        return self.scenarios.buffer

    def capital_for(self, chosen: np.ndarray, loss: np.ndarray) -> np.ndarray:
        sales, capital = self.sales, super().capital_for(chosen, loss)
        if sales is None:
            return capital
        return np.maximum(capital, capital_against_sales(sales.holdings, sales.excess[chosen], sales.per_loss, loss))

    def mean_losses(self) -> sparse.csr_array:
        links = self.links
        losses = self.scenarios.loss_given_default.mean() * links.scaled + (links.fixed if len(links.fixed) else 0)
        losers = np.repeat(np.arange(len(links.start) - 1) % self.size, np.diff(links.start))
        draws = (len(links.start) - 1) // self.size
        return sparse.csr_array((losses / draws, (losers, links.source)), (self.size, self.size))


@dataclass(frozen=True)
class ModelBatch(ScenarioBatch):
    """A batch that numpy runs, under any rule. It takes rescues but no capital. Each model holds several scenarios."""

    models: list[ThresholdModel]
    graph: sparse.csr_array

    @property
    def size(self) -> int:  # type: ignore[override]
        return self.models[0].size

    def _fill(
        self, outcome: Outcome, chosen: np.ndarray, rescued: np.ndarray, capital: np.ndarray, weight: np.ndarray
    ) -> int:
        assert not capital.any() and not len(outcome.margin)
        first = work = 0
        for model in self.models:
            (outcome_rows,) = np.nonzero((first <= chosen) & (chosen < first + len(model.buffer)))
            if len(outcome_rows):
                waves, rows = model.waves(rescued), chosen[outcome_rows] - first
                fails, loss = waves >= 0, model.loss(waves >= 0)
                outcome.total[outcome_rows] = (fails[rows] * weight).sum(axis=1)
                if len(outcome.exceeded):
                    outcome.exceeded[outcome_rows] = (fails | (model.buffer < loss))[rows]
                if len(outcome.loss):
                    outcome.loss[outcome_rows] = loss[rows]
                work += (waves.max() + 3) * (_WORK_BY_NUMPY * waves.size + _WORK_OF_A_CALL)
            first += len(model.buffer)
        return int(work)

    def buffers(self) -> np.ndarray:
        return np.concatenate([np.where(model.is_trigger, -np.inf, model.buffer) for model in self.models])

    def mean_losses(self) -> sparse.csr_array:
        return sparse.csr_array(self.graph.T)


def batch_of(contagion: Contagion, parts: Iterable[Scenario]) -> ScenarioBatch:
    """Join the `parts` into one batch, with their scenarios numbered in order. Each part has one draw of the links."""
    network, rule = contagion.network, contagion.rule_named(contagion.rule)
    later = ((part, rule.without_fire_sales(network, part, contagion.links)) for part in parts)
    first_part, first_model = next(later)
    models = chain([(first_part, first_model)], later)
    if rule.additive and isinstance(first_model.losses, ListedLosses) and first_model.losses.parts():
        return _compiled(contagion, models)
    if network.assumptions.channels.fire_sales:
        raise InputError("fire_sales need a rule whose other losses add up.")
    return ModelBatch([model for _, model in models], contagion.links)


def _compiled(contagion: Contagion, models: Iterable[tuple[Scenario, ThresholdModel]]) -> CompiledBatch:
    network = contagion.network
    sells = isinstance(network, BankNetwork) and network.channels.fire_sales is not None
    draws: list[LossParts] = []
    columns: dict[str, list[np.ndarray]] = defaultdict(list)
    last_draw = None
    for part, model in models:
        count, losses = len(model.buffer), model.losses.parts()  # type: ignore[attr-defined]
        if part.draw != last_draw:
            draws.append(losses)
            last_draw = part.draw
        if sells:
            assert isinstance(network, BankNetwork) and network.markets
            marketable = network.markets.assets
            prices = np.ones((count, len(marketable))) * (1 if part.shock is None else part.shock[..., marketable])
            columns["prices"].append(prices)
            columns["excess"].append(np.broadcast_to(network.excess_assets(part), model.buffer.shape))
            columns["severity"].append(np.full(count, 0 if part.severity is None else part.severity, float))
        columns["buffer"].append(np.where(model.is_trigger, -np.inf, model.buffer))
        columns["loss_given_default"].append(np.full(count, losses.share, float))
        columns["draw"].append(np.full(count, len(draws) - 1))
    joined = {field: np.ascontiguousarray(np.concatenate(arrays)) for field, arrays in columns.items()}
    scenarios = ScenarioArrays(joined["buffer"], joined["loss_given_default"], joined["draw"])
    if not (sells and joined["prices"].shape[1]):
        return CompiledBatch(_links(draws), scenarios, None)
    assert isinstance(network, BankNetwork)
    holdings, _, per_loss, impact, is_square_root = network.sellers(Scenario())
    sales = SaleArrays(
        prices=joined["prices"],
        severity=joined["severity"],
        write_downs=kernel_array(network.marketable_write_downs(), float),
        excess=joined["excess"],
        holdings=kernel_array(holdings, float),
        per_loss=float(per_loss),
        impact=kernel_array(impact, float),
        is_square_root=kernel_array(is_square_root, bool),
    )
    return CompiledBatch(_links(draws), scenarios, sales)


def _links(draws: list[LossParts]) -> Links:
    """Stack the losses of all draws for the kernel."""
    # As the real and the imaginary part of one matrix, the scaled and the fixed losses get the same sparsity pattern.
    both = [sparse.csr_array(losses.scaled + 1j * losses.fixed) for losses in draws]
    incoming = sparse.csr_array(sparse.vstack(both))
    outgoing = sparse.csr_array(sparse.vstack([sparse.csr_array(losses.T) for losses in both]))
    incoming.sort_indices()
    fixed = incoming.data.imag
    return Links(
        start=incoming.indptr.astype(np.uint32),  # Unsigned indices spare numba its check for negative ones.
        source=incoming.indices.astype(np.uint32),
        scaled=incoming.data.real.copy(),
        fixed=fixed.copy() if fixed.any() else np.zeros(0),
        out_start=outgoing.indptr.astype(np.uint32),
        target=outgoing.indices.astype(np.uint32),
    )
