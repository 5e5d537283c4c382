"""The estimate with its summary, and the dependencies A and couplings J over the same groups as χ."""

from dataclasses import replace

import numpy as np
import pandas as pd
from msgspec import convert
from msgspec.structs import replace as with_fields

from isingrisk.contagion.contagion import Contagion, ising_form
from isingrisk.contagion.susceptibility import (
    LONGEST,
    default_sweeps,
    estimate_susceptibility,
    estimate_within,
    membership,
)
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.settings import ChainSettings, Sweep
from isingrisk.stages.susceptibility import SusceptibilitySummary
from isingrisk.storage import Archive, NoRecord, Outputs

_SWEEP_SHORTENING = 4  # The sweep over λ runs chains this many times shorter, as the means of tiers need less sampling.
_UNMIXED_R_HAT = 1.5  # Above this R-hat, the chains differ more from each other than they vary within.
_BRIEF_SWEEPS = 100  # This many sweeps are enough to confirm that the chains do not mix at a stronger coupling either.


def compute(analysis: Analysis) -> Outputs:
    contagion, sampling = analysis.contagion, analysis.settings.section("susceptibility", ChainSettings)
    estimate = estimate_susceptibility(
        contagion,
        strength=sampling.strength,
        beta=sampling.beta,
        num_sweeps=sampling.sweeps,
        seed=sampling.seed,
        threads=analysis.threads,
    )
    members = membership(estimate.table.group.to_numpy())
    means = members / members.sum(axis=1)[:, None]
    coupling, _ = ising_form(contagion.links, sampling.strength)
    matrices = {
        "dependency": means @ contagion.network.dependency_product(contagion.links, means.T.toarray()),
        "coupling": (means @ coupling @ means.T).toarray(),
        "chi": estimate.chi,
        "chi_error": estimate.chi_error,
    }
    assumed = {"lambda": sampling.strength, "beta": sampling.beta, "seed_institution": contagion.seed_institution}
    summary = convert(assumed | estimate.summary(), SusceptibilitySummary)
    response = estimate.table[["institution", "mu", "mu_error", "converged"]]
    return {
        "susceptibility.csv": estimate.table,
        "susceptibility.json": with_fields(summary, assumptions=contagion.network.assumptions, rule=contagion.rule),
        "importance.csv": analysis.files.table("ranking.csv").merge(response, on="institution"),
        "matrices.npz": Archive(NoRecord(), matrices),
    }


def sweep(analysis: Analysis) -> Outputs:
    sweep = analysis.settings.section("susceptibility", Sweep)
    return {"lambda_sweep.csv": lambda_sweep(analysis.contagion, sweep, analysis.threads)}


def lambda_sweep(contagion: Contagion, sweep: Sweep, threads: int) -> pd.DataFrame:
    """The mean μ of each tier at each λ.

    In a network without tiers, the fifth with the most links stands in for the core. Past a λ at which
    the chains do not mix, a full run would only be flagged too, so a brief one is made.
    """
    network, links = contagion.network, contagion.links.sign()
    if len(set(network.tiers)) == 1:
        degree = links.sum(axis=0) + links.sum(axis=1)
        ranks = np.argsort(np.argsort(-degree, kind="stable"))
        tiers = tuple("most linked fifth" if rank < len(network) / 5 else "others" for rank in ranks)
        contagion = replace(contagion, network=replace(network, tiers=tiers))  # type: ignore[type-var]
    num_sweeps = max(4, (sweep.sweeps or default_sweeps(contagion)) // _SWEEP_SHORTENING)
    tables, unmixed_from = [], np.inf
    for strength in sweep.strengths:
        first, most = num_sweeps, LONGEST * num_sweeps
        if strength > unmixed_from:
            first = most = min(num_sweeps, _BRIEF_SWEEPS)
        result = estimate_within(contagion, strength, sweep.beta, first, most, sweep.seed, threads)
        if result.r_hat > _UNMIXED_R_HAT:
            unmixed_from = min(unmixed_from, strength)
        tables.append(result.tiers.assign(**{"lambda": strength}, r_hat=result.r_hat, converged=result.converged))
    return network.marked(pd.concat(tables))
