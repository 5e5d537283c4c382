"""The part of a cascade that a quadratic energy can express: failures that one other failure implies."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from isingrisk.contagion.threshold import ThresholdModel
from isingrisk.network.losses import SparseLosses


@dataclass(frozen=True)
class Implications:
    """`links[j, i]` is the weight of "if j fails, so does i", and none is below `least_weight`.

    The fundamental defaults fail unless rescued, as if linked with weight 1 to something that has failed.
    """

    links: sparse.csr_array
    least_weight: float
    fundamental_defaults: np.ndarray
    trigger: int | None

    def survival_penalty(self, strength: float, trigger_penalty: float) -> np.ndarray:
        """What an energy charges if the trigger, or a fundamental default, is marked as surviving."""
        penalty = np.where(self.fundamental_defaults, float(strength), 0.0)
        if self.trigger is not None:
            penalty[self.trigger] = trigger_penalty
        return penalty

    @property
    def forced(self) -> dict[int, int]:
        return {} if self.trigger is None else {self.trigger: 1}

    def threshold_model(self) -> ThresholdModel:
        return ThresholdModel(
            SparseLosses(self.links.sign()), np.where(self.fundamental_defaults, -1.0, 0.0), self.trigger
        )


def ising_form(links: sparse.csr_array, strength: float) -> tuple[sparse.csr_array, np.ndarray]:
    """J and h of `H₀ = −Σ_{i<j} J_ij s_i s_j − Σ h_i s_i`, which is `λ Σ W_ij x_j (1 − x_i)` up to a constant."""
    quarters = links * (strength / 4)
    coupling = sparse.csr_array(quarters + quarters.T)
    field = quarters.sum(axis=0) - quarters.sum(axis=1)
    return coupling, field
