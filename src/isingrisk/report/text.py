"""A network's main findings as plain text, under one line of assumptions."""

import textwrap

from isingrisk.contagion.rules import RULES, default_rule
from isingrisk.report.chapter import Chapter
from isingrisk.stages.findings import Finding
from isingrisk.wording import counted, joined, percent

OWN_SCENARIO = "In the stated scenario alone"


def assumed(chapter: Chapter) -> str:
    """All that the findings take for granted."""
    network, contagion = chapter.network, chapter.contagion
    given = network.assumptions
    size = counted(len(network), given.member)
    if given.links_estimated_by:
        size += ", one draw of estimated links" if given.links_estimated_by == "sparse" else ", estimated links"
    parts = [size, given.price_moves or "no shock"]
    if contagion and contagion.seed_institution is not None:
        parts.append(f"{contagion.seed_institution} fails first (the seed)")
    if given.loss_given_default is not None:
        parts.append(f"{percent(given.loss_given_default)} lost on default")
    parts.append(joined(given.channels.in_words(with_parameters=False)))
    if contagion and not RULES[contagion.rule].follows_balance_sheets:
        parts.append(f"θ-graph at {contagion.theta:g}" + (", which ignores the shock" if given.price_moves else ""))
    elif contagion and contagion.rule != default_rule(network.kind):
        parts.append(RULES[contagion.rule].title)
    if given.banks and not given.unit:
        parts.append("amounts as in the files")
    return "; ".join(filter(None, parts))


def by_scope(findings: list[Finding], has_scenarios: bool) -> list[tuple[str, list[Finding]]]:
    """Those over many scenarios come first. A heading is needed only where the network has both kinds."""
    scopes = sorted(dict.fromkeys(finding.scope for finding in findings), key=lambda scope: not scope)
    return [
        (scope or OWN_SCENARIO * has_scenarios, [finding for finding in findings if finding.scope == scope])
        for scope in scopes
    ]


def as_text(chapter: Chapter, width: int) -> str:
    findings = [finding for finding in chapter.findings if finding.headline]
    indent = 4 + max((len(finding.label) for finding in findings), default=0)
    lines = [textwrap.fill(f"{chapter.name}: {assumed(chapter)}", width, subsequent_indent="    ")]
    for scope, group in by_scope(findings, any(finding.scope for finding in findings)):
        lines += [textwrap.fill(f"{scope}:", width)] if scope else []
        for finding in group:
            first = f"  {finding.label}".ljust(indent)
            lines.append(textwrap.fill(finding.text, width, initial_indent=first, subsequent_indent=" " * indent))
    return "\n".join(lines)
