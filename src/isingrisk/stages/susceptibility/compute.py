"""The estimate with its summary, and the dependencies A and couplings J over the same groups as χ."""

from msgspec import convert
from msgspec.structs import replace

from isingrisk.contagion.implications import ising_form
from isingrisk.result_files import Outputs
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.susceptibility.estimate import estimate_susceptibility, membership
from isingrisk.stages.susceptibility.settings import Sampling
from isingrisk.stages.susceptibility.summary import SusceptibilitySummary
from isingrisk.storage import Archive, NoRecord


def compute(analysis: Analysis) -> Outputs:
    contagion, sampling = analysis.contagion, analysis.settings.section("susceptibility", Sampling)
    found = estimate_susceptibility(
        contagion,
        strength=sampling.strength,
        beta=sampling.beta,
        num_sweeps=sampling.sweeps,
        seed=sampling.seed,
        threads=analysis.threads,
    )
    members = membership(found.table.group.to_numpy())
    means = members / members.sum(axis=1)[:, None]
    coupling, _ = ising_form(contagion.links, sampling.strength)
    matrices = {
        "dependency": means @ contagion.network.dependency_product(contagion.links, means.T.toarray()),
        "coupling": (means @ coupling @ means.T).toarray(),
        "chi": found.chi,
        "chi_error": found.chi_error,
    }
    assumed = {"lambda": sampling.strength, "beta": sampling.beta, "seed_institution": contagion.seed_institution}
    summary = convert(assumed | found.summary(), SusceptibilitySummary)
    response = found.table[["institution", "mu", "mu_error", "converged"]]
    return {
        "susceptibility.csv": found.table,
        "susceptibility.json": replace(summary, assumptions=contagion.network.assumptions, rule=contagion.rule),
        "importance.csv": analysis.files.table("ranking.csv").merge(response, on="institution"),
        "matrices.npz": Archive(NoRecord(), matrices),
    }
