"""What a contagion rule is: a way to turn a network and a scenario into a threshold model."""

from typing import ClassVar

import numpy as np
from msgspec import Struct
from msgspec.structs import asdict
from scipy import sparse

from isingrisk.contagion.threshold import ThresholdModel
from isingrisk.network.base import BaseNetwork, Buffers
from isingrisk.network.losses import AdditiveLosses, Losses
from isingrisk.network.scenario import Scenario


class Rule(Struct, frozen=True, kw_only=True):
    """A subclass's fields are its parameters. Each takes the network's config key of the same name.

    By default a rule follows the network's own buffers and losses. Whatever it puts in their place must be monotone:
    a further failure, or a further fall in prices, never helps anyone.
    """

    title: ClassVar[str]  # completes "under the …"
    meaning: ClassVar[str]  # a sentence or two for the report's glossary
    kind: ClassVar[str]  # of the networks that it is for
    follows_balance_sheets: ClassVar[bool] = True  # and so responds to a shock

    @property
    def additive(self) -> bool:
        """Whether the losses from each failure and each asset's fall add up. Only then do bounds rely on that."""
        return False

    def lacks(self, network: BaseNetwork) -> str | None:
        """Completes "the rule needs …", or None if the network, which is of its kind, will do."""
        return network.lacks_for_buffers

    def buffers(self, network: BaseNetwork, scenario: Scenario) -> Buffers:
        return network.buffers(scenario)

    def losses(self, network: BaseNetwork, scenario: Scenario, graph: sparse.csr_array | None) -> Losses:
        """`graph` is the θ-graph. It is always there for a rule that does not follow the balance sheets."""
        return network.losses_on_default(scenario)

    def importance(self, network: BaseNetwork, scenario: Scenario) -> dict[str, np.ndarray | float]:
        """Further columns for the ranking, which break its ties."""
        return {}

    def indices(self, model: ThresholdModel) -> dict[str, np.ndarray]:
        """Further columns that only describe."""
        return {}

    def in_words(self, network: BaseNetwork) -> str:
        parameters = "".join(f", {name} = {value}" for name, value in asdict(self).items())
        return f"the {self.title}{parameters}{network.loss_conventions}"

    def model(self, network: BaseNetwork, scenario: Scenario, graph: sparse.csr_array | None = None) -> ThresholdModel:
        model = self.without_fire_sales(network, scenario, graph)
        if not network.assumptions.channels.fire_sales:
            return model
        from isingrisk.contagion.fire_sales import with_fire_sales  # only now, since it needs numba

        models = (
            [self.without_fire_sales(network, each, graph) for each in scenario.each()] if scenario.shape else [model]
        )
        return with_fire_sales(model, [(one, network.sellers(each)) for one, each in zip(models, scenario.each())])

    def without_fire_sales(
        self, network: BaseNetwork, scenario: Scenario, graph: sparse.csr_array | None
    ) -> ThresholdModel:
        amount, tolerance = self.buffers(network, scenario)
        losses = self.losses(network, scenario, graph)
        return ThresholdModel(
            losses=losses,
            buffer=np.broadcast_to(amount + tolerance, (*scenario.shape, len(network))).copy(),
            trigger=scenario.first_failure,
            shock_first=network.shock_starts_cascade,
            tolerance=tolerance,
            additive=self.additive and isinstance(losses, AdditiveLosses),
        )
