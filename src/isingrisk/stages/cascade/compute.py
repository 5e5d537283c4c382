"""The exact cascade beside the solver's own best sample."""

import numpy as np
from msgspec.structs import asdict, replace

from isingrisk.contagion.agreement import overlap
from isingrisk.contagion.implications import Implications
from isingrisk.result_files import Outputs
from isingrisk.solvers.reads import Reads, Reference
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.cascade.exact import run_cascade
from isingrisk.stages.cascade.qubo import cascade_qubo, ground_state
from isingrisk.stages.cascade.settings import CascadeTerms
from isingrisk.stages.cascade.summary import AnnealedCascade, CascadeSummary, Losses

_ROUNDING = 1e-11  # of the QUBO's largest terms, whose sums cancel in an energy


def compute(analysis: Analysis) -> Outputs:
    contagion = analysis.contagion
    table = run_cascade(contagion)
    summary = CascadeSummary(
        institutions=len(table),
        seed_institution=contagion.seed_institution,
        theta=contagion.theta,
        links=contagion.links.nnz,
        failed=int(table.failed.sum()),
        failed_by_tier=table.groupby("tier", sort=False).failed.sum().to_dict(),
        waves=int(table.wave.fillna(0).max()),
        references={},
        annealed=None,
        rule=contagion.rule,
        overlap=overlap(contagion),
        assumptions=contagion.network.assumptions,
    )
    if "contagion_loss" in table:
        losses = Losses(
            failed_at_once=int(contagion.model.fundamental_defaults.sum()),
            by_shock=float(table.shock_loss.sum()),
            by_contagion=float(table.contagion_loss.sum()),
            by_funding=float(table.funding_loss.sum()),
            by_fire_sales=float(table.fire_sale_loss.sum()),
            by_credit=float(table.credit_loss.sum()),
        )
        summary = replace(summary, losses=losses)
    if (reads := analysis.reads(["cascade"]).get("cascade")) is None:
        return {"cascade.csv": table, "cascade.json": summary}

    terms = analysis.settings.section("cascade", CascadeTerms)
    closure = contagion.implications.threshold_model().fails()
    ground, annealed = _scored(contagion.implications, terms, reads, closure)
    summary = replace(
        summary,
        references={"cascade": ground},
        annealed=annealed,
        closure=None if closure.sum() == summary.failed else int(closure.sum()),
    )
    return {"cascade.csv": table.assign(annealed_failed=reads.best > 0, solver=reads.solver), "cascade.json": summary}


def _scored(
    implications: Implications, terms: CascadeTerms, reads: Reads, closure: np.ndarray
) -> tuple[Reference, AnnealedCascade]:
    def energy(state: np.ndarray, terms: CascadeTerms) -> float:
        return float(cascade_qubo(implications, terms).energies(state[None].astype(np.int8))[0])

    least = energy(ground_state(implications, terms), terms)
    ground = Reference(energy=least, exact=True, tolerance=_ROUNDING * (terms.trigger_penalty + terms.strength))
    unweighted = replace(terms, weight=0.0)
    at_zero_weight = energy(reads.best, unweighted)
    return ground, AnnealedCascade(
        **asdict(reads.against(ground)),
        failed=int(reads.best.sum()),
        share_closure=float((reads.samples == closure).all(axis=1).mean()),
        energy_at_zero_weight=at_zero_weight,
        energy_at_zero_weight_without_constant=at_zero_weight - energy(np.zeros(len(closure)), unweighted),
    )
