"""All that a result takes for granted, as a list of short phrases."""

from isingrisk.contagion.contagion import Contagion
from isingrisk.contagion.rules import RULES, default_rule
from isingrisk.network.base import BaseNetwork
from isingrisk.stages.scenarios import ScenariosSummary, default_loss_in_words, scenarios_in_words, severity_in_words
from isingrisk.wording import counted, joined, percent


def assumed_as_stated(network: BaseNetwork, contagion: Contagion | None) -> tuple[str, ...]:
    given = network.assumptions
    links = {"sparse": "one draw of estimated links", "max_entropy": "estimated links"}
    parts = [_size(network, links.get(given.links_estimated_by or "")), given.first_round or "no shock"]
    if contagion:
        parts.append(_seed(contagion.seed_institution))
    if given.loss_given_default is not None:
        parts.append(f"{percent(given.loss_given_default)} lost on default")
    parts.append(joined(given.channels.in_words(with_parameters=False)))
    if contagion and not RULES[contagion.rule].follows_balance_sheets:
        parts.append(f"θ-graph at {contagion.theta:g}" + (", which ignores the shock" if given.price_moves else ""))
    elif contagion:
        parts.append(_rule(network, contagion.rule))
    return tuple(filter(None, [*parts, _unit(network)]))


def assumed_over(network: BaseNetwork, summary: ScenariosSummary) -> tuple[str, ...]:
    """The scenarios may replace the network's shock, its loss given default, its seed and its rule."""
    given = network.assumptions
    links = "estimated links" if given.links_estimated_by else None
    parts = [_size(network, links), scenarios_in_words(summary)]
    if not summary.moves_prices:
        parts.append(given.price_moves or ("" if given.projections else "no shock"))
    elif summary.origin == "sampled":
        parts[-1] += f", around {given.price_moves or 'unshocked prices'}"
    else:
        parts[-1] += ", with the prices of their table"
    if given.projections:
        severity = f", {severity_in_words(*summary.severity)}" if summary.severity else ""
        parts.append(given.projections.in_words + severity)
    parts.append(_seed(summary.seed_institution))
    if summary.loss_given_default:
        parts.append(default_loss_in_words(*summary.loss_given_default))
    elif given.loss_given_default is not None:
        parts.append(f"{percent(given.loss_given_default)} lost on default")
    parts += [joined(given.channels.in_words(with_parameters=False)), _rule(network, summary.rule), _unit(network)]
    return tuple(filter(None, parts))


def _size(network: BaseNetwork, links: str | None) -> str:
    links = links if network.assumptions.has_links else "no links given"
    return ", ".join(filter(None, [counted(len(network), network.assumptions.member), links]))


def _seed(name: str | None) -> str:
    return "" if name is None else f"{name} fails first (the seed)"


def _rule(network: BaseNetwork, rule: str) -> str:
    return "" if rule == default_rule(network.kind) else RULES[rule].title


def _unit(network: BaseNetwork) -> str:
    return "amounts as in the files" if network.assumptions.banks and not network.assumptions.unit else ""
