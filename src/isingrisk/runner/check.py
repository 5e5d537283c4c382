"""Say what was understood of a network's inputs."""

from collections import Counter
from functools import singledispatch

import numpy as np
from scipy import sparse

from isingrisk.contagion.contagion import Contagion, build_contagion
from isingrisk.errors import first_few
from isingrisk.network.banks import BankNetwork
from isingrisk.network.base import BaseNetwork
from isingrisk.network.holdings import Network
from isingrisk.runner.config import NetworkSettings
from isingrisk.runner.preflight import Work
from isingrisk.stages.settings import Goal
from isingrisk.wording import counted, money


def describe(name: str, settings: NetworkSettings, work: Work) -> str:
    network = work.network
    lines = _describe_inputs(network)
    if len(tiers := Counter(network.tiers)) > 1:
        lines.insert(1, "tiers: " + first_few(f"{tier} ({count})" for tier, count in tiers.items()))
    if work.ranked:
        contagion = build_contagion(network, settings.contagion)
        lines += (
            _describe_rule(contagion) + _describe_start(contagion, settings) + [_describe_budget(contagion, settings)]
        )
    lines.append(f"stages: {', '.join(['networks', *work.stages, 'figures'])}")
    return "\n  ".join([f"{name}:", *lines, *(f"note: {note}" for note in work.notes)])


def _first_row(matrix: sparse.csr_array) -> tuple[int, list[tuple[int, float]]]:
    """The first row that has entries, and its columns and values."""
    first = int(np.flatnonzero(np.diff(matrix.indptr))[0])
    row = matrix[[first]]
    return first, list(zip(row.indices, row.data))


@singledispatch
def _describe_inputs(network: BaseNetwork) -> list[str]:
    """Lines from which a user can see that the files were read as they were meant."""
    return [network.size_in_words]


@_describe_inputs.register
def _describe_holdings(network: Network) -> list[str]:
    names = network.names
    lines = [f"{len(network)} institutions, {network.holdings.nnz} holdings"]
    if network.holdings.nnz:
        holder, held = _first_row(network.holdings)
        shares = (f"{100 * share:.4g}% of {names[issuer]}" for issuer, share in held)
        lines.append(f"sample row: {names[holder]} holds {first_few(shares, 4)}")
    if not network.missing:
        income, threshold, failure_cost = network.balance_sheets()
        lines.append(
            f"in total: external assets {income.sum():.10g} after any shock, "
            f"thresholds {threshold.sum():.10g}, failure costs {failure_cost.sum():.10g}"
        )
    elif network.assets:
        lines.append(f"in total: external assets {network.assets.income().sum():.10g} after any shock")
    return lines


@_describe_inputs.register
def _describe_banks(network: BankNetwork) -> list[str]:
    names, loans = network.names, network.exposures
    kind = "estimated loan" if network.reconstruction and not network.known_loans else "loan"
    lines = [
        f"{counted(len(network), 'bank')}, {counted(loans.nnz, kind)} between them, of {money(loans.sum())} in all"
    ]
    lines += _origins_table(network)
    if loans.nnz:
        lender, lent = _first_row(loans)
        amounts = (f"{money(amount)} to {names[borrower]}" for borrower, amount in lent)
        lines.append(f"sample row: {names[lender]} has lent {first_few(amounts, 3)}")
    if network.equity is None:
        return lines
    capital = f"capital: {money(network.equity.sum())} of equity in all"
    if network.total_assets is not None and network.total_assets.all():
        ratios = network.equity / network.total_assets
        capital += (
            f", on total assets of {money(network.total_assets.sum())}; "
            f"the thinnest is {ratios.min():.1%} of assets, at {names[ratios.argmin()]}"
        )
    lines.append(capital)
    if exposure := _largest_exposure(network, network.equity):
        lines.append(exposure)
    if network.assets and network.assumptions.shock:
        moved = (network.assets.shock != 1).sum()
        loss = network.assets.losses().sum()
        lines.append(
            f"shock: moves {moved:,} of {counted(len(network.assets.names), 'asset')}, "
            f"and {'costs' if loss >= 0 else 'gains'} the banks {money(abs(loss))}"
        )
    if projected := network.assumptions.projections:
        losses, income = network.shock_losses().sum(), network.income_in(network.scenario).sum()
        lines.append(
            f"first round: {projected.in_words}, with {money(losses)} of losses in all and {money(income)} of income"
        )
    return lines


def _origins_table(network: BankNetwork) -> list[str]:
    """A table of each quantity, the header that it came from, its unit and its total."""
    rows = [("quantity", "file", "header", "unit", f"total{network.assumptions.in_unit}")]
    for origin in network.origins:
        rows.append((origin.quantity, origin.file, origin.header, origin.unit or "not stated", money(origin.total)))
    *text_widths, total_width = (max(map(len, column)) for column in zip(*rows))
    lines = []
    for *texts, total in rows:
        cells = [text.ljust(width) for text, width in zip(texts, text_widths)]
        lines.append("  " + "  ".join([*cells, total.rjust(total_width)]))
    return lines


def _largest_exposure(network: BankNetwork, equity: np.ndarray) -> str | None:
    loans = network.exposures.tocoo()
    lender_has_equity = equity[loans.row] > 0
    if not lender_has_equity.any():
        return None
    lenders, borrowers = loans.row[lender_has_equity], loans.col[lender_has_equity]
    shares = loans.data[lender_has_equity] / equity[lenders]
    largest = shares.argmax()
    lender, borrower = network.names[lenders[largest]], network.names[borrowers[largest]]
    return f"largest exposure: {lender} has lent {shares[largest]:.0%} of its equity to {borrower}"


def _describe_rule(contagion: Contagion) -> list[str]:
    rule = contagion.rule_named(contagion.rule)
    lines = [f"rule: {contagion.rule}, so failure spreads by {rule.in_words(contagion.network)}. {rule.meaning}"]
    if not rule.follows_balance_sheets:
        lines.insert(0, f"θ-graph: {contagion.links.nnz} links at theta = {contagion.theta:g}")
    return lines


def _describe_start(contagion: Contagion, settings: NetworkSettings) -> list[str]:
    names = contagion.network.names
    lines = []
    if contagion.network.shock_starts_cascade:
        at_once = [names[i] for i in np.flatnonzero(contagion.model.fundamental_defaults)]
        lines.append(f"fail at once: {first_few(at_once, 12) or 'none'}")
    if contagion.trigger is None:
        return [*lines, "seed: none, so the cascade starts with those that fail at once"]
    given = settings.contagion.seed_institution is not None
    chosen = "" if given else " (not set, so the one whose failure adds the most others)"
    dependents = [names[i] for i in contagion.dependents]
    return [
        *lines,
        f"seed: {contagion.seed_institution}{chosen}",
        f"its {counted(len(dependents), 'dependent')}: "
        f"{first_few(dependents, 20) or 'none, so nobody fails by its failure alone'}",
    ]


def _describe_budget(contagion: Contagion, settings: NetworkSettings) -> str:
    goal = settings.section("bailout", Goal)
    cost = contagion.network.bailout_cost
    if goal.budget_unit == "cost" and (cost != 1).any():
        return f"budget: {goal.budget:g} in money; a rescue costs {cost.min():g} to {cost.max():g}"
    return f"budget: {counted(int(goal.budget), 'rescue')}"
