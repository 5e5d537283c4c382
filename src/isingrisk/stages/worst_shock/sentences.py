"""The worst shock in words."""

from pathlib import Path

from isingrisk.contagion.rules import rule_in_words
from isingrisk.errors import some
from isingrisk.stages.findings import Finding, Topic
from isingrisk.stages.worst_shock.summary import Milestone, WorstShockSummary, read_summary
from isingrisk.wording import money, opening, percent


def conditions(found: WorstShockSummary) -> str:
    limit = (
        "within the limits of max_fall" if isinstance(found.max_fall, dict) else f"by at most {percent(found.max_fall)}"
    )
    falling = "" if found.max_fall == 1 else f", with each asset falling {limit}"
    return f"{rule_in_words(found.rule, found.premises)}{found.premises.on_links}, from unshocked prices{falling}"


def _worst(found: WorstShockSummary) -> str:
    shock = f"of up to {percent(found.size)} of the assets (a loss of {money(found.size * found.assets_value)})"
    anyway = found.failed_without_shock
    whole = f"{found.institutions:,} {found.premises.members}"
    if found.failed == anyway:
        beyond = f"more than the {anyway:,} of {whole} that fail without any" if anyway else f"any of the {whole}"
        sure = "" if found.proven_optimal else f" None can fell more than {found.upper_bound:,}."
        return f"no shock {shock} {'fells' if found.proven_optimal else 'was found that fells'} {beyond}.{sure}"
    parts = [f"{anyway:,} without any shock"] if anyway else []
    parts += [f"{found.failed_at_once:,} at once", f"{found.failed_by_contagion or 'none'} by contagion"]
    falls = some((f"{name} by {percent(1 - by)}" for name, by in found.shock.items()), 3)
    proof = "No such shock fells more" if found.proven_optimal else f"None can fell more than {found.upper_bound:,}"
    return (
        f"the worst shock found {shock} fells {found.failed:,} of {whole} ({', '.join(parts)}). It lowers {falls}. "
        f"{proof}, and an even one fells {found.even_failed or 'none'}."
    )


def _milestone(milestone: Milestone, anyway: int) -> str:
    who = "one more" if milestone.name == "one" and anyway else milestone.name
    if milestone.size is None:
        return f"no shock fells {who}"
    if milestone.name == "one":
        return f"to fell {who} takes just over {percent(milestone.size)} of the assets"
    if percent(milestone.lower_bound) == percent(milestone.size):
        return f"to fell {who} takes {percent(milestone.size)}"
    return f"to fell {who} takes between {percent(milestone.lower_bound)} and {percent(milestone.size)}"


def findings(folder: Path) -> list[Finding]:
    found = read_summary(folder)
    said = [f"{opening(conditions(found))}, {_worst(found)}"]
    if found.milestones:
        steps = "; ".join(_milestone(milestone, found.failed_without_shock) for milestone in found.milestones)
        said.append(f"With the best aim, under the same conditions, {steps}.")
    return [Finding(Topic.WORST_SHOCK, text, headline=not at) for at, text in enumerate(said)]
