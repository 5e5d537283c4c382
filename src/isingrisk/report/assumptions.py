"""What a network's results assume, and the row by which networks are compared."""

from isingrisk.contagion.contagion import Contagion
from isingrisk.contagion.rules import RULES, balance_sheet_rule
from isingrisk.stages.result import Result
from isingrisk.wording import opening


def _rule(contagion: Contagion) -> str:
    return opening(contagion.rule_named(contagion.rule).in_words(contagion.network))


def _shock(contagion: Contagion) -> str:
    return contagion.network.assumptions.price_moves or "None"


def assumptions(contagion: Contagion, files: list[str], seed_given: bool) -> dict[str, str]:
    network, rule = contagion.network, RULES[contagion.rule]
    size = network.size_in_words
    shock = _shock(contagion) + "."
    if network.assumptions.shock and not rule.follows_balance_sheets:
        shock += f" The {rule.title} ignores it, so it shows only in the results by the balance sheets."
    seed = "None is made to fail: the cascade starts with those that fail without contagion."
    if contagion.seed_institution is not None:
        chosen = "" if seed_given else ", chosen because its failure adds the most others"
        seed = f"{contagion.seed_institution} is the seed{chosen}."
    return {
        "Data": f"{size}, from {', '.join(dict.fromkeys(files))}." if files else f"{size}, generated at random.",
        **({"Amounts": f"In {network.assumptions.unit}."} if network.assumptions.unit else {}),
        "Links": network.assumptions.caveat or "As given.",
        "Rule": f"{_rule(contagion)}.",
        "Shock": shock,
        "First to fail": seed,
    }


def compared(contagion: Contagion, results: list[Result]) -> dict[str, str]:
    row = {
        "Size": f"{len(contagion.network):,}",
        "Rule": _rule(contagion) + contagion.network.assumptions.on_links,
        "Shock": _shock(contagion),
        "Seed": contagion.seed_institution or "None",
        "Fail": f"{contagion.model.fails().sum():,}",
    }
    other = balance_sheet_rule(contagion.rule)
    if other != contagion.rule and not contagion.network.missing:
        row["Fail by the balance sheets"] = f"{contagion.model_under(other).fails().sum():,}"
    for result in results:
        row |= result.stage.comparison(result.files)
    return row
