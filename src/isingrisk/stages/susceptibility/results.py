"""The estimate with its summary, and A and J over the same groups as χ."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from msgspec import convert

from isingrisk.contagion.implications import ising_form
from isingrisk.contagion.scenario import Contagion
from isingrisk.stages.susceptibility.estimate import estimate_susceptibility, membership
from isingrisk.stages.susceptibility.settings import Sampling
from isingrisk.stages.susceptibility.summary import SusceptibilitySummary


@dataclass(frozen=True)
class SusceptibilityResults:
    table: pd.DataFrame
    matrices: dict[str, np.ndarray]
    summary: SusceptibilitySummary


def susceptibility_results(contagion: Contagion, sampling: Sampling, seed: int, threads: int) -> SusceptibilityResults:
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
        "dependency": means @ contagion.network.value_of(means.T.toarray()),
        "coupling": (means @ coupling @ means.T).toarray(),
        "chi": found.chi,
        "chi_error": found.chi_error,
    }
    assumed = {"lambda": sampling.strength, "beta": sampling.beta, "seed_institution": contagion.seed_institution}
    return SusceptibilityResults(found.table, matrices, convert(assumed | found.summary(), SusceptibilitySummary))
