"""Say what was understood of a network's inputs."""

from collections import Counter

import numpy as np

from isingrisk.contagion.rules import RULES
from isingrisk.contagion.scenario import contagion_graph
from isingrisk.errors import some
from isingrisk.runner.preflight import Work
from isingrisk.stages.bailout.settings import Goal
from isingrisk.stages.settings import NetworkSettings


def describe(name: str, settings: NetworkSettings, work: Work) -> str:
    network, names = work.network, work.network.names
    contagion = contagion_graph(network, settings.theta, settings.seed_institution, rule=settings.rule)
    goal = settings.section("bailout", Goal)
    lines = [f"{len(network)} institutions, {network.holdings.nnz} holdings"]
    if len(tiers := Counter(network.tiers)) > 1:
        lines.append("tiers: " + some(f"{tier} ({count})" for tier, count in tiers.items()))
    if network.holdings.nnz:
        holder = int(np.flatnonzero(np.diff(network.holdings.indptr))[0])
        row = network.holdings[[holder]]
        stakes = (f"{100 * share:.4g}% of {names[issuer]}" for issuer, share in zip(row.indices, row.data))
        lines.append(f"sample row: {names[holder]} holds {some(stakes, 4)}")
    if not network.missing:
        income, threshold, failure_cost = network.balance_sheets()
        lines.append(
            f"in total: external assets {income.sum():.10g} after any shock, "
            f"thresholds {threshold.sum():.10g}, failure costs {failure_cost.sum():.10g}"
        )
    chosen = "" if settings.seed_institution is not None else " (not set, so the one that starts the largest cascade)"
    dependents = [names[i] for i in contagion.dependents]
    costs = goal.budget_unit == "cost" and np.any(network.bailout_cost != 1)
    unit = f"in money; a rescue costs {network.bailout_cost.min():g} to {network.bailout_cost.max():g}"
    lines += [
        f"θ-graph: {contagion.links.nnz} links at theta = {contagion.theta:g}",
        f"rule: {settings.rule}, so failure spreads by {RULES[settings.rule].title}",
        f"seed: {contagion.seed_institution}{chosen}",
        f"its {len(dependents)} dependents: {some(dependents, 20) or 'none, so its failure does not spread'}",
        f"budget: {goal.budget:g} {unit if costs else 'rescues'}",
        f"stages: {', '.join(['networks', *work.stages, 'figures'])}",
        *work.notes,
    ]
    return "\n  ".join([f"{name}:", *lines])
