"""What a stage must know of a bank network's cascade to plan its work, found without a ranking."""

from dataclasses import dataclass, replace

import numpy as np

from isingrisk.contagion import capital
from isingrisk.network.banks import BankNetwork


@dataclass(frozen=True)
class Outlook:
    any_loss: bool  # the shock or the seed institution costs some other bank something
    any_failure: bool  # beyond the seed institution's


def outlook(network: BankNetwork, seed_institution: str | None) -> Outlook:
    model = capital.threshold_model(network)
    if seed_institution is None and not network.premises.shock:  # the seed will be the worst there is
        return Outlook(
            any_loss=bool(network.exposures.nnz and network.loss_given_default),
            any_failure=bool(model.doomed.any() or model.fatal_links().nnz),
        )
    if seed_institution is not None:
        model = replace(model, trigger=network.position(seed_institution))
    losses = np.maximum(network.shock_losses(), 0) + model.hits.losses(model.fails())
    return Outlook(any_loss=bool(losses[~model.is_trigger].any()), any_failure=bool(model.front().any()))
