"""Random, tiered networks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from isingrisk.arguments import checked, converted
from isingrisk.errors import InputError
from isingrisk.network.assets import Assets
from isingrisk.network.base import MOST_INSTITUTIONS
from isingrisk.network.holdings import Network, integrate
from isingrisk.storage import from_entries

# These three give a tier variety without blurring it into the next. Changing one changes every draw.
_STAKE_SPREAD = 0.3  # the standard deviation of a stake's logarithm
_SIZE_RANGE = (0.8, 1.2)  # the range of an institution's size, as a multiple of its tier's
_PORTFOLIO_EVENNESS = 2.0  # the concentration of a Dirichlet law over the assets


@checked
def generate_network(
    tiers: Sequence[Mapping[str, Any]],
    seed: int,
    draw: int = 0,
    assets: int = 5,
    total_value: float = 100.0,
    threshold: tuple[float, float] = (0.7, 0.95),
    failure_cost: float = 0.4,
) -> Network:
    """Draw a random network of cross-holdings in tiers, with balance sheets.

    Parameters
    ----------
    tiers
        A mapping for each tier, with [the keys of a config](configuration.md): `name`, `count`, `integration`,
        `holders`, and perhaps `size` and `bailout_cost`.
    seed, draw
        The seed fixes a family of networks, and `draw` picks one.
    assets, total_value
        The number of external assets, and the value of them all.
    threshold
        The range of the failure thresholds, as shares of initial values.
    failure_cost
        What a failure destroys, as a share of the initial value.

    Returns
    -------
    Network

    References
    ----------
    Tomar, Nagpal, Chauhan and Hassan, Financial contagion networks as annealing-ready Ising systems.

    Examples
    --------
    >>> tier = {"name": "all", "count": 10, "integration": 0.3, "holders": [2]}
    >>> len(ir.generate_network([tier], seed=1))
    10
    """
    tiers = [_checked_tier(tier) for tier in tiers]
    rng = np.random.default_rng([seed, draw])
    counts = [tier["count"] for tier in tiers]
    n = sum(counts)
    if n > MOST_INSTITUTIONS:
        raise InputError(f"generate: {n:,} institutions are past the limit of {MOST_INSTITUTIONS:,}.")
    if any(len(tier["holders"]) != len(tiers) for tier in tiers):
        raise InputError(f"generate: each tier's `holders` needs {len(tiers)} numbers, one for each tier.")

    def each(key: str) -> np.ndarray:
        return np.repeat([float(tier.get(key, 1)) for tier in tiers], counts)

    stakes = _draw_stakes(counts, [tier["holders"] for tier in tiers], rng)
    sizes = each("size") * rng.uniform(*_SIZE_RANGE, n)
    portfolios = sizes[:, None] * rng.dirichlet(np.full(assets, _PORTFOLIO_EVENNESS), n)
    prices = portfolios.sum(axis=0)
    network = Network(
        names=tuple(f"B{i:0{len(str(n - 1))}d}" for i in range(n)),
        holdings=integrate(stakes, each("integration")),
        tiers=tuple(tier["name"] for tier in tiers for _ in range(tier["count"])),
        bailout_cost=each("bailout_cost"),
        assets=Assets(
            names=tuple(f"A{k}" for k in range(assets)),
            ownership=sparse.csr_array(portfolios / prices),
            prices=prices * total_value / prices.sum(),
            shock=np.ones(assets),
        ),
    )
    value = network.value_of(portfolios.sum(axis=1) * total_value / prices.sum())
    return replace(
        network, threshold=value * rng.uniform(min(threshold), max(threshold), n), failure_cost=value * failure_cost
    )


def _checked_tier(tier: Mapping[str, Any]) -> dict[str, Any]:
    types = {"name": str, "count": int, "integration": float, "holders": Sequence[float]}
    types |= {key: float for key in ("size", "bailout_cost") if key in tier}
    return {key: converted(f"generate: a tier's {key}", tier.get(key), kind) for key, kind in types.items()}


def _draw_stakes(counts: list[int], mean_holders: list[Sequence[float]], rng: np.random.Generator) -> sparse.csr_array:
    """Relative stakes at [holder, issuer]. `mean_holders[a][b]` of tier b hold each member of tier a."""
    firsts = np.cumsum([0, *counts])
    holders: list[int] = []
    issuers: list[int] = []
    for issuer, own in enumerate(np.repeat(range(len(counts)), counts)):
        for other, mean in enumerate(mean_holders[own]):
            pool = counts[other] - 1 if other == own else counts[other]
            count = rng.binomial(pool, min(1, mean / max(pool, 1)))
            chosen = firsts[other] + rng.choice(pool, count, replace=False)
            if other == own:
                chosen[chosen >= issuer] += 1  # nobody holds itself
            holders += chosen.tolist()
            issuers += [issuer] * count
    n = sum(counts)
    return from_entries(holders, issuers, rng.lognormal(0, _STAKE_SPREAD, len(holders)), (n, n))
