"""How the response of each tier changes with the coupling λ."""

from dataclasses import replace

import numpy as np
import pandas as pd

from isingrisk.contagion.contagion import Contagion
from isingrisk.result_files import Outputs
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.susceptibility.estimate import LONGEST, default_sweeps, estimate_within
from isingrisk.stages.susceptibility.settings import Sweep

_SWEEP_SHORTENING = 4  # the means of tiers need less sampling than single institutions
_UNMIXED = 1.5  # an R-hat above this says that chains differ more from each other than they vary within
_BRIEF_SWEEPS = 100  # enough to see that again at a stronger coupling


def compute(analysis: Analysis) -> Outputs:
    sweep = analysis.settings.section("susceptibility", Sweep)
    return {"lambda_sweep.csv": lambda_sweep(analysis.contagion, sweep, analysis.threads)}


def lambda_sweep(contagion: Contagion, sweep: Sweep, threads: int) -> pd.DataFrame:
    """The mean μ of each tier at each λ.

    In a network without tiers, the fifth with the most links stands in for the core. Past a λ at which
    the chains do not mix, a full run would only be flagged too, so a brief one is made.
    """
    network, links = contagion.network, contagion.links.sign()
    if len(set(network.tiers)) == 1:
        rank = np.argsort(np.argsort(-links.sum(axis=0) - links.sum(axis=1), kind="stable"))
        tiers = tuple("most linked fifth" if at < len(network) / 5 else "others" for at in rank)
        contagion = replace(contagion, network=replace(network, tiers=tiers))  # type: ignore[type-var]
    num_sweeps = max(4, (sweep.sweeps or default_sweeps(contagion)) // _SWEEP_SHORTENING)
    tables, unmixed_from = [], np.inf
    for strength in sweep.strengths:
        first, most = num_sweeps, LONGEST * num_sweeps
        if strength > unmixed_from:
            first = most = min(num_sweeps, _BRIEF_SWEEPS)
        result = estimate_within(contagion, strength, sweep.beta, first, most, sweep.seed, threads)
        if result.r_hat > _UNMIXED:
            unmixed_from = min(unmixed_from, strength)
        tables.append(result.tiers.assign(**{"lambda": strength}, r_hat=result.r_hat, converged=result.converged))
    return network.marked(pd.concat(tables))
