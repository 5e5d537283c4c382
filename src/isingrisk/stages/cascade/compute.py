"""The exact cascade beside the solver's own best sample."""

import numpy as np
import pandas as pd
from msgspec.structs import asdict, replace

from isingrisk.contagion.cascade import overlap, run_cascade
from isingrisk.contagion.contagion import Contagion, Implications
from isingrisk.contagion.fire_sales import FireSaleModel
from isingrisk.network.banks import BankNetwork
from isingrisk.qubos import CascadeTerms
from isingrisk.qubos.cascade import cascade_qubo, ground_state
from isingrisk.solvers.catalogue import SolverCall
from isingrisk.solvers.reads import Reads, Reference
from isingrisk.solvers.run import solve
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.cascade import AnnealedCascade, CascadeSummary, Losses, Shortfall, SystemCapital
from isingrisk.storage import Outputs
from isingrisk.tolerances import CASCADE_ENERGY_ERROR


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
        summary = replace(
            summary,
            losses=losses,
            capital=_system_capital(contagion, table),
            first_round_shortfall=_shortfall(table.first_round_shortfall),
            shortfall_after=_shortfall(table.shortfall_after),
        )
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
    ground = Reference(
        energy=least, exact=True, tolerance=CASCADE_ENERGY_ERROR * (terms.trigger_penalty + terms.strength)
    )
    unweighted = replace(terms, weight=0.0)
    at_zero_weight = energy(reads.best, unweighted)
    return ground, AnnealedCascade(
        **asdict(reads.against(ground)),
        failed=int(reads.best.sum()),
        share_closure=float((reads.samples == closure).all(axis=1).mean()),
        energy_at_zero_weight=at_zero_weight,
        energy_at_zero_weight_without_constant=at_zero_weight - energy(np.zeros(len(closure)), unweighted),
    )


def _shortfall(amounts: pd.Series) -> Shortfall:
    return Shortfall(banks=int((amounts > 0).sum()), amount=float(amounts.sum()))


def _system_capital(contagion: Contagion, table: pd.DataFrame) -> SystemCapital:
    network = contagion.network
    assert isinstance(network, BankNetwork)
    rwa, stressed_rwa = network.rwa, network.rwa_in(contagion.scenario)
    banks = table.assign(equity=network.capital(), rwa=rwa, stressed_rwa=stressed_rwa)
    has_rwa = (banks.stressed_rwa > 0) & (True if rwa is None else rwa > 0)
    counted = banks[has_rwa] if has_rwa.any() else banks
    amounts = ("equity", "income", "shock_loss", "credit_loss", "funding_loss", "fire_sale_loss")
    return SystemCapital(
        banks=len(counted),
        rwa=float(counted.rwa.sum()) if has_rwa.any() and rwa is not None else None,
        stressed_rwa=float(counted.stressed_rwa.sum()) if has_rwa.any() else None,
        **{name: float(counted[name].sum()) for name in amounts},
    )


def fire_sales(analysis: Analysis) -> Outputs:
    """The amounts are at the prices after the shock, from which each `fall` is counted too."""
    network, model = analysis.network, analysis.contagion.model
    if not isinstance(model, FireSaleModel):
        return {}
    assert isinstance(network, BankNetwork) and network.assets and network.markets
    state, held = model.outcome(), model.systems[0].holdings.sum(axis=0)
    names = [network.assets.names[at] for at in network.markets.assets]
    table = pd.DataFrame({"asset": names, "fall": state.falls, "sold": state.supply, "held": held})
    return {"fire_sales.csv": network.marked(table.assign(loss=held * state.falls))}


def anneal(analysis: Analysis, problem: str, call: SolverCall) -> Reads:
    terms = analysis.settings.section("cascade", CascadeTerms)
    return solve(cascade_qubo(analysis.contagion.implications, terms), call, analysis.threads)
