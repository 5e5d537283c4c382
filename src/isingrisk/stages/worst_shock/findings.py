"""The worst shock in words."""

from isingrisk.contagion.rules import rule_in_words
from isingrisk.errors import some
from isingrisk.result_files import ResultFiles
from isingrisk.stages import topics
from isingrisk.stages.findings import Finding
from isingrisk.stages.worst_shock.summary import Milestone, WorstShockSummary, read_summary
from isingrisk.wording import counted, opening, percent


def conditions(found: WorstShockSummary) -> str:
    limit = (
        "within the limits of max_fall" if isinstance(found.max_fall, dict) else f"by at most {percent(found.max_fall)}"
    )
    falling = "" if found.max_fall == 1 else f", with each asset falling {limit}"
    return f"{rule_in_words(found.rule, found.assumptions)}{found.assumptions.on_links}, from unshocked prices{falling}"


def _worst(found: WorstShockSummary) -> str:
    loss = found.assumptions.money(found.size * found.assets_value)
    shock = f"of up to {percent(found.size)} of the assets (a loss of {loss})"
    anyway = found.failed_without_shock
    whole = f"{found.institutions:,} {found.assumptions.member}s"
    if found.failed == anyway:
        beyond = f"more than the {anyway:,} of {whole} that fail without any" if anyway else f"any of the {whole}"
        sure = "" if found.proven_optimal else f" None can cause more than {counted(found.upper_bound, 'failure')}."
        verb = "brings down" if found.proven_optimal else "was found that brings down"
        return f"no shock {shock} {verb} {beyond}.{sure}"
    parts = [f"{anyway:,} without any shock"] if anyway else []
    parts += [f"{found.failed_at_once:,} at once", f"{found.failed_by_contagion or 'none'} by contagion"]
    falls = some((f"{name} by {percent(1 - by)}" for name, by in found.shock.items()), 3)
    proof = "No such shock causes more" if found.proven_optimal else f"None can cause more than {found.upper_bound:,}"
    if found.failed < found.upper_bound == found.institutions:
        proof = "It is not proven to be the worst"
    return (
        f"the worst shock found {shock} makes {found.failed:,} of {whole} fail ({', '.join(parts)}). It lowers "
        f"{falls}. {proof}, and an even one causes {found.even_failed or 'none'}."
    )


def _milestone(milestone: Milestone, anyway: int) -> str:
    who = "one more" if milestone.name == "one" and anyway else milestone.name
    if milestone.size is None:
        return f"no shock makes {who} fail"
    if milestone.name == "one" and milestone.lower_bound >= milestone.size:
        return f"to make {who} fail takes just over {percent(milestone.size)} of the assets"
    if percent(milestone.lower_bound) == percent(milestone.size):
        return f"to make {who} fail takes {percent(milestone.size)}"
    return f"to make {who} fail takes between {percent(milestone.lower_bound)} and {percent(milestone.size)}"


def no_failures(files: ResultFiles) -> str | None:
    found = read_summary(files)
    if files.table("worst_shock_curve.csv").upper_bound.max() > found.failed_without_shock:
        return None
    return "No shock of the sizes tried adds any failure."


def comparison(files: ResultFiles) -> dict[str, str]:
    found = read_summary(files)
    bound = "proven" if found.proven_optimal else f"at most {found.upper_bound:,}"
    return {"Fail in the worst shock": f"{found.failed:,} at {percent(found.size)} ({bound})"}


def findings(files: ResultFiles) -> list[Finding]:
    found = read_summary(files)
    said = [f"{opening(conditions(found))}, {_worst(found)}"]
    if found.milestones:
        steps = "; ".join(_milestone(milestone, found.failed_without_shock) for milestone in found.milestones)
        said.append(f"Under the same conditions, and with the most damaging choice of assets, {steps}.")
    return [Finding(topics.WORST_SHOCK, text, headline=not at) for at, text in enumerate(said)]
