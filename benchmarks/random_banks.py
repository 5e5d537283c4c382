"""Random systems of banks whose cascades need losses to add up."""

import numpy as np
import pandas as pd

from isingrisk import Contagion, contagion_graph, read_banks

_LEAST_SHARE_FAILING = 0.25  # A system with fewer failures is drawn again, since its bailout is too easy.


def random_system(size: int, seed: int) -> Contagion:
    """Loans are dense or sparse, and banks alike or not. A few fail in the shock. Each has costs in money too."""
    rng, names = np.random.default_rng([size, seed]), [f"b{i}" for i in range(size)]
    while True:
        assets = 1000 * rng.lognormal(0, rng.choice([0.3, 0.8, 1.3]), size)
        equity = assets * rng.uniform(0.03, 0.08, size)
        attraction = np.sqrt(np.outer(assets, assets))
        is_linked = rng.random((size, size)) < rng.choice([4, 8, 16]) * size * attraction / attraction.sum()
        loans = is_linked * (1 - np.eye(size)) * rng.lognormal(0, 0.7, (size, size)) * np.sqrt(assets)
        lent = assets * rng.uniform(0.1, 0.25)
        loans *= (lent / np.maximum(loans.sum(axis=1), 1e-9))[:, None]
        is_hit = rng.random(size) < rng.uniform(4, 10) / size
        shock_loss = equity * np.where(is_hit, rng.uniform(1, 2, size), rng.uniform(0, 0.5, size))
        sheets = {
            "bank": names,
            "equity": equity - shock_loss,
            "bailout_cost": np.ceil(assets**0.5),
            "failure_cost": assets,
        }
        network = read_banks(pd.DataFrame(sheets), pd.DataFrame(loans, names, names), loss_given_default=0.6)
        contagion = contagion_graph(network)
        if contagion.model.fails().mean() >= _LEAST_SHARE_FAILING:
            return contagion
