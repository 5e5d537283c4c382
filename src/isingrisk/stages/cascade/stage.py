"""The stage as the workflow and the report see it: when it runs, and its findings in words."""

import pandas as pd

from isingrisk.contagion.rules import RULES, conditions
from isingrisk.errors import first_few
from isingrisk.network.base import BaseNetwork
from isingrisk.qubos import CascadeTerms
from isingrisk.solvers.catalogue import SOLVERS, Solving
from isingrisk.stages import topics
from isingrisk.stages.cascade import AnnealedCascade, CascadeSummary, Losses, read_summary
from isingrisk.stages.declaration import RANKING, SOLVING_KEYS, Column, Drawing, Finding, Stage, StageWork
from isingrisk.stages.settings import Settings
from isingrisk.storage import ResultFiles
from isingrisk.wording import capitalised, counted, joined, percent


def conditions_of(summary: CascadeSummary) -> str:
    return capitalised(conditions(summary.rule, summary.assumptions, summary.theta, summary.seed_institution))


def _failures(summary: CascadeSummary) -> str:
    seeds = 0 if summary.seed_institution is None else 1
    at_once = summary.losses.failed_at_once if summary.losses else 0
    by_contagion = summary.failed - seeds - at_once
    of_all = f"{summary.failed:,} of {summary.institutions:,}"
    assumed = summary.assumptions
    no_more = "there is no contagion" if assumed.has_links else "no links were given"
    if assumed.has_links and summary.losses and summary.losses.by_contagion:
        no_more = "contagion brings losses but no failure"
    if not summary.failed:
        return f"None of {summary.institutions:,}{':' if assumed.has_links else ', and'} {no_more}."
    if by_contagion and not summary.losses:
        return f"{of_all}, the seed included." if seeds else f"{of_all}."
    parts = ["the seed"] if seeds else []
    if at_once:
        cause = "from the shock" if assumed.price_moves else "from the start"
        parts.append(f"{at_once:,} {'in the first round' if assumed.projections else cause}")
    if by_contagion:
        parts.append(f"{by_contagion:,} by contagion in {counted(summary.waves, 'wave')}")
    else:
        parts.append(f"and {no_more}")
    return f"{of_all}: {', '.join(parts)}."


def _losses(summary: CascadeSummary) -> list[Finding]:
    amounts = _by_cause(summary, summary.losses) if summary.losses else {}
    lost = joined([f"{summary.assumptions.money(amount)} {cause}" for cause, amount in amounts.items() if amount > 0])
    return [Finding(topics.FAILURES, "Losses", f"{lost}.", headline=True)] if lost else []


def _by_cause(summary: CascadeSummary, losses: Losses) -> dict[str, float]:
    return {
        "in the first round" if summary.assumptions.projections else "to the shock": losses.by_shock,
        "on loans": losses.by_contagion if losses.by_credit is None else losses.by_credit,
        "on funding": losses.by_funding,
        "in fire sales": losses.by_fire_sales,
    }


def _capital_ratio(summary: CascadeSummary) -> list[Finding]:
    capital, assumed = summary.capital, summary.assumptions
    if not (capital and capital.stressed_rwa):
        return []
    parts = [f"{capital.equity / capital.rwa:.2%} at the start"] if capital.rwa else []
    if assumed.has_first_round:
        parts.append(f"{capital.after_first_round / capital.stressed_rwa:.2%} after the first round")
    if assumed.can_spread:
        parts.append(f"{capital.after_contagion / capital.stressed_rwa:.2%} after contagion")
    whose = "all banks" if capital.banks == summary.institutions else f"the {capital.banks:,} with RWA"
    text = f"{joined(parts)}, for {whose} together."
    return [Finding(topics.FAILURES, "Capital ratio", text, headline=assumed.projections is not None)]


def _shortfall(summary: CascadeSummary) -> list[Finding]:
    first, last, assumed = summary.first_round_shortfall, summary.shortfall_after, summary.assumptions
    if first is None or last is None or not (last.banks or assumed.projections):
        return []
    when = "after the first round" if assumed.has_first_round else "at the start"
    text = f"None {when}."
    if first.banks:
        text = f"{assumed.money(first.amount)} at {counted(first.banks, 'bank')} {when}."
    if last.amount > first.amount:
        text += (
            f" Contagion adds {assumed.money(last.amount - first.amount)}, which makes {assumed.money(last.amount)} "
            f"at {counted(last.banks, 'bank')}."
        )
    elif assumed.can_spread:
        text += f" {'Contagion adds' if assumed.has_links else 'Fire sales add'} nothing to that."
    return [Finding(topics.FAILURES, "Shortfall", text, headline=assumed.projections is not None)]


def no_change_in_capital(files: ResultFiles) -> str | None:
    capital = read_summary(files).capital
    if capital is None:
        return "These results are from a release that did not record the system's capital."
    return None if capital.has_changed else "No bank's capital changes."


def no_ratios(files: ResultFiles) -> str | None:
    table = files.table("cascade.csv")
    if "capital_ratio_first_round" in table and table.capital_ratio_first_round.notna().any():
        return None
    return "These results have no capital ratios, which need a column rwa."


def _fire_sales(summary: CascadeSummary, table: pd.DataFrame) -> str:
    if not table.sold.any():
        return "No bank has to sell any marketable asset."
    fallen = table[table.fall > 0].sort_values("fall", ascending=False, kind="stable")
    falls = first_few((f"{row.asset} by {percent(row.fall)}" for row in fallen.itertuples()), 3)
    money = summary.assumptions.money
    sold = f"{money(table.sold.sum())} are sold, of {money(table.held.sum())} of marketable assets."
    return f"{sold} Beyond any shock, that lowers {falls}." if falls else sold


def _annealed(summary: CascadeSummary, annealed: AnnealedCascade) -> str:
    wanted = "just that set"
    if summary.closure is not None:
        wanted = f"the {summary.closure:,} that a single other default causes to fail, which is all that this QUBO sees"
    share = percent(annealed.share_closure, 2)
    return (
        f"The cascade of {summary.failed:,} is exact. Posed as a QUBO, {share} of the samples from "
        f"{SOLVERS[annealed.solver].title} were {wanted}."
        + summary.assumptions.channels.fire_sales_left_out_by("This QUBO")
    )


def _leaders(table: pd.DataFrame, column: str) -> str:
    """Name the institutions that tie for the highest score, to the printed precision."""
    scores = table[column].round(4)
    names = table.institution[scores == scores.max()]
    return first_few(names, 3) if len(names) == 1 else f"any one of {first_few(names, 3)}"


def _most_added(table: pd.DataFrame) -> str:
    most = int(table.added_failures.max())
    beyond = " that would otherwise survive" if table.cascade_size.min() > 1 else ""
    if not most:
        return f"No single failure brings down another{beyond}"
    return f"{counted(most, 'other')}{beyond} would fail with {_leaders(table, 'added_failures')}"


def _before_the_shock(table: pd.DataFrame) -> pd.DataFrame | None:
    """The ranking without the shock, which exists only where the shock brings down nearly all."""
    if "added_failures_before_shock" not in table:
        return None
    before = table.filter(regex="^institution$|_before_shock$")
    return before.rename(columns=lambda name: name.removesuffix("_before_shock"))


def _importance(summary: CascadeSummary, table: pd.DataFrame) -> list[Finding]:
    findings = []
    avoided = int(table.avoided_by_rescue.max()) if "avoided_by_rescue" in table else 0
    if avoided:
        text = f"{avoided:,} failures are avoided by rescuing {_leaders(table, 'avoided_by_rescue')} alone."
        text = text if avoided > 1 else "No single rescue saves anyone but the one that is rescued."
        findings.append(Finding(topics.IMPORTANCE, "Best one rescue", text))
    if (before := _before_the_shock(table)) is not None:
        text = f"Nearly all fail after the shock, so this is before it. {_most_added(before)}."
        findings.append(Finding(topics.IMPORTANCE, "Worst one failure", text))
    elif "added_failures" in table:  # older results lack the column
        unseeded = "" if summary.seed_institution is None else ", with no other seed"
        findings.append(Finding(topics.IMPORTANCE, "Worst one failure", f"{_most_added(table)}{unseeded}."))
    return findings


def _debtrank(summary: CascadeSummary, table: pd.DataFrame) -> list[Finding]:
    suffix = "_before_shock" if "debtrank_before_shock" in table else ""
    if "debtrank" not in table or not table[f"debtrank{suffix}"].any():
        return []
    highest, eigenvalue = table[f"debtrank{suffix}"].max(), table[f"eigenvalue{suffix}"].iloc[0]
    text = (
        f"{highest:.4g} is the highest{' without the shock' if suffix else ''}, for the failure of "
        f"{_leaders(table, f'debtrank{suffix}')}. The network's largest eigenvalue is {eigenvalue:#.4g}"
    )
    if suffix:
        eigenvalue = max(eigenvalue, table.eigenvalue.iloc[0])
        text += f", and {table.eigenvalue.iloc[0]:#.4g} among the banks that survive the shock itself"
    caveat = summary.assumptions.channels.fire_sales_left_out_by("DebtRank")
    crowded = " Above 1 any distress grows, so the scores crowd together and rank little." if eigenvalue > 1 else ""
    return [Finding(topics.IMPORTANCE, "DebtRank", f"{text}.{crowded}{caveat}")]


def _indices(table: pd.DataFrame) -> list[Finding]:
    label = "Indices"
    if (before := _before_the_shock(table)) is not None:
        table, label = before, "Indices before the shock"
    if "contagion_index" not in table or not table.contagion_index.max() > 0:
        return []
    text = (
        f"{percent(table.contagion_index.max())} of the others' buffers is the most that one failure destroys: that of "
        f"{_leaders(table, 'contagion_index')}. The most vulnerable is {_leaders(table, 'vulnerability_index')}, "
        f"which loses a mean of {percent(table.vulnerability_index.max())} of its buffer when another fails."
    )
    return [Finding(topics.IMPORTANCE, label, text)]


def no_indices(files: ResultFiles) -> str | None:
    if not read_summary(files).assumptions.can_spread:
        return "The indices need links."
    if _indices(files.table("ranking.csv")):
        return None
    return "No bank's failure takes any more of another's capital buffer."


def no_losses(files: ResultFiles) -> str | None:
    table = files.table("cascade.csv")
    others = table[table.institution != read_summary(files).seed_institution]
    if (others.failed | (others.shock_loss > 0) | (others.contagion_loss > 0)).any():
        return None
    return "No bank loses anything to the shock or to another's failure."


def findings(files: ResultFiles) -> list[Finding]:
    summary = read_summary(files)
    findings = [
        Finding(topics.FAILURES, "Failures", _failures(summary), headline=True),
        *_losses(summary),
        *_capital_ratio(summary),
        *_shortfall(summary),
    ]
    if not RULES[summary.rule].follows_balance_sheets and summary.overlap and summary.overlap.is_poor:
        findings.append(Finding(topics.CAUTION, "Caution", summary.overlap.caution(), headline=True))
    if "fire_sales.csv" in files and summary.assumptions.channels.fire_sales:
        findings.append(Finding(topics.FAILURES, "Fire sales", _fire_sales(summary, files.table("fire_sales.csv"))))
    if summary.annealed:
        findings.append(Finding(topics.METHODS, "Cascade", _annealed(summary, summary.annealed)))
    if "ranking.csv" in files and summary.assumptions.can_spread:
        ranking = files.table("ranking.csv")
        findings += _importance(summary, ranking) + _indices(ranking) + _debtrank(summary, ranking)
    return findings


def _plan(network: BaseNetwork, settings: Settings) -> StageWork:
    return StageWork(
        problems=("cascade",), tables=("fire_sales.csv",) if network.assumptions.channels.fire_sales else ()
    )


CASCADE = Stage(
    name="cascade",
    settings=(CascadeTerms, Solving),
    plan=_plan,
    anneal="isingrisk.stages.cascade.compute:anneal",
    steps=(RANKING, "isingrisk.stages.cascade.compute:compute", "isingrisk.stages.cascade.compute:fire_sales"),
    tables=("cascade.csv",),
    other_files=("ranking.csv", "fire_sales.csv"),
    findings=findings,
    drawings=(
        Drawing(
            name="cascade",
            kind="holdings",
            reads=("cascade.csv", "cascade.json", "contagion.json"),
            figures={"fig2_cascade": "isingrisk.stages.cascade.figures:waves_figure"},
        ),
        Drawing(
            name="capital_waterfall",
            kind="banks",
            reads=("cascade.json",),
            figures={"capital_waterfall": "isingrisk.stages.cascade.capital_figures:waterfall_figure"},
            topics={"capital_waterfall": topics.FAILURES},
            empty="isingrisk.stages.cascade.stage:no_change_in_capital",
        ),
        Drawing(
            name="capital_ratios",
            kind="banks",
            reads=("cascade.csv", "cascade.json"),
            figures={"capital_ratios": "isingrisk.stages.cascade.capital_figures:ratios_figure"},
            folded=("capital_ratios",),
            topics={"capital_ratios": topics.FAILURES},
            empty="isingrisk.stages.cascade.stage:no_ratios",
        ),
        Drawing(
            name="losses",
            kind="banks",
            reads=("cascade.csv", "cascade.json"),
            figures={"losses": "isingrisk.stages.cascade.figures:losses_figure"},
            folded=("losses",),
            topics={"losses": topics.FAILURES},
            empty="isingrisk.stages.cascade.stage:no_losses",
        ),
        Drawing(
            name="indices",
            kind="banks",
            reads=("ranking.csv", "cascade.json"),
            figures={"indices": "isingrisk.stages.cascade.figures:indices_figure"},
            topics={"indices": topics.IMPORTANCE},
            empty="isingrisk.stages.cascade.stage:no_indices",
        ),
    ),
    columns=(
        Column("failed", "Fails", "without a rescue", leading=True),
        Column("wave", "Wave", "in which it fails, from 0", leading=True),
        Column("capital", "Capital", "equity before any loss, less its minimum", is_amount=True),
        Column("income", "Income", "what it is projected to earn", unless_zero=True, is_amount=True),
        Column(
            "shock_loss",
            "Shock loss",
            "what the first round costs it: the shock, and any projected losses",
            is_amount=True,
        ),
        Column("contagion_loss", "Contagion loss", "what other banks' failures and sales cost it", is_amount=True),
        Column(
            "funding_loss", "Funding loss", "the part of that from lenders' failures", unless_zero=True, is_amount=True
        ),
        Column(
            "fire_sale_loss", "Fire-sale loss", "the part of that from falling prices", unless_zero=True, is_amount=True
        ),
        Column("capital_ratio_before", "Capital ratio", "equity over risk-weighted assets, before the shock"),
        Column("capital_ratio_first_round", "Ratio after first round", "the same before any contagion"),
        Column("capital_ratio_after", "Ratio after", "the same after the shock and the cascade"),
        Column(
            "first_round_shortfall",
            "First-round shortfall",
            "to its minimum, before contagion",
            unless_zero=True,
            is_amount=True,
        ),
        Column(
            "shortfall_after", "Shortfall after", "to its minimum, after contagion", unless_zero=True, is_amount=True
        ),
    ),
    inherits=SOLVING_KEYS,
)
