"""What a network's results assume, and the row by which networks are compared."""

from collections.abc import Collection
from pathlib import Path

from isingrisk.contagion.rules import RULES
from isingrisk.contagion.scenario import Contagion
from isingrisk.errors import some
from isingrisk.network.banks import BankNetwork
from isingrisk.stages.bailout import summary as bailout
from isingrisk.stages.worst_shock import summary as worst_shock
from isingrisk.wording import counted, money, opening, percent


def _rule(contagion: Contagion) -> str:
    title, network = opening(RULES[contagion.rule].title), contagion.network
    if isinstance(network, BankNetwork):
        above = ", and only equity above a bank's threshold counted as capital" if network.threshold.any() else ""
        return f"{title}, with {percent(network.loss_given_default)} of a loan lost on default{above}"
    return f"{title}, at θ = {contagion.theta:g}" if contagion.rule == "graph" else title


def _shock(contagion: Contagion) -> str:
    shock = contagion.network.premises.shock or {}
    moves = [f"{name} {'falls' if by <= 1 else 'rises'} by {percent(abs(1 - by))}" for name, by in shock.items()]
    return some(moves, 4) or "None"


def assumptions(contagion: Contagion, files: list[str], seed_given: bool) -> dict[str, str]:
    network = contagion.network
    if isinstance(network, BankNetwork):
        size = f"{counted(len(network), 'bank')} and {counted(network.exposures.nnz, 'loan')}"
    else:
        size = f"{counted(len(network), 'institution')} and {counted(network.holdings.nnz, 'holding')}"
    shock = _shock(contagion) + "."
    if contagion.rule == "graph" and network.premises.shock:
        shock += " The θ-graph ignores it, so it shows only in the results by the balance sheets."
    seed = "None is made to fail: the cascade starts with those that cannot stand by themselves."
    if contagion.seed_institution is not None:
        chosen = "" if seed_given else ", chosen because its failure spreads furthest"
        seed = f"{contagion.seed_institution} is the seed{chosen}."
    return {
        "Data": f"{size}, from {', '.join(dict.fromkeys(files))}." if files else f"{size}, generated at random.",
        "Links": network.premises.caveat or "As given.",
        "Rule": f"{_rule(contagion)}.",
        "Shock": shock,
        "First to fail": seed,
    }


def compared(contagion: Contagion, folder: Path, stages: Collection[str]) -> dict[str, str]:
    row = {
        "Size": f"{len(contagion.network):,}",
        "Rule": _rule(contagion) + contagion.network.premises.on_links,
        "Shock": _shock(contagion),
        "Seed": contagion.seed_institution or "None",
        "Fail": f"{contagion.model.fails().sum():,}",
    }
    if contagion.rule == "graph" and not contagion.network.missing:
        row["Fail by the balance sheets"] = f"{contagion.model_under('value').fails().sum():,}"
    if "bailout" in stages:
        plan = bailout.read_summary(folder)
        remarks = ["proven best" if plan.proven_optimal else f"bound {money(plan.lower_bound)}"]
        if plan.minimised == "lost_value":
            remarks[0] += " for lost value"
        if plan.rule != contagion.rule:
            remarks.append(f"under {RULES[plan.rule].title}")
        row["Rescues"] = f"{len(plan.rescued):,}" + ("" if plan.budget_unit == "count" else f", for {money(plan.cost)}")
        row["Fail with the plan"] = f"{plan.failed:,} ({', '.join(remarks)})"
    if "worst_shock" in stages:
        worst = worst_shock.read_summary(folder)
        bound = "proven" if worst.proven_optimal else f"at most {worst.upper_bound:,}"
        row["Fail in the worst shock"] = f"{worst.failed:,} at {percent(worst.size)} ({bound})"
    return row
