"""The estimate with its summary, and A and J over the same groups as χ."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from msgspec import convert
from msgspec.structs import replace

from isingrisk.contagion.implications import ising_form
from isingrisk.contagion.scenario import Contagion
from isingrisk.network.banks import BankNetwork
from isingrisk.stages.susceptibility.estimate import estimate_susceptibility, membership
from isingrisk.stages.susceptibility.settings import Sampling
from isingrisk.stages.susceptibility.summary import SusceptibilitySummary


@dataclass(frozen=True)
class SusceptibilityResults:
    table: pd.DataFrame
    importance: pd.DataFrame  # the ranking, with μ beside it
    matrices: dict[str, np.ndarray]
    summary: SusceptibilitySummary


def susceptibility_results(
    contagion: Contagion, sampling: Sampling, ranking: pd.DataFrame, seed: int, threads: int
) -> SusceptibilityResults:
    found = estimate_susceptibility(
        contagion,
        strength=sampling.strength,
        beta=sampling.beta,
        num_sweeps=sampling.sweeps,
        seed=seed,
        threads=threads,
    )
    members = membership(found.table.group.to_numpy())
    means = members / members.sum(axis=1)[:, None]
    coupling, _ = ising_form(contagion.links, sampling.strength)
    matrices = {
        "dependency": means @ _dependency(contagion, means.T.toarray()),
        "coupling": (means @ coupling @ means.T).toarray(),
        "chi": found.chi,
        "chi_error": found.chi_error,
    }
    assumed = {"lambda": sampling.strength, "beta": sampling.beta, "seed_institution": contagion.seed_institution}
    summary = replace(convert(assumed | found.summary(), SusceptibilitySummary), premises=contagion.network.premises)
    importance = ranking.merge(found.table[["institution", "mu", "mu_error", "converged"]], on="institution")
    return SusceptibilityResults(found.table, importance, matrices, summary)


def _dependency(contagion: Contagion, columns: np.ndarray) -> np.ndarray:
    """A times `columns`. For banks, the shares of capital at stake take A's place."""
    if isinstance(contagion.network, BankNetwork):
        return contagion.links.T @ columns
    return contagion.network.value_of(columns)
