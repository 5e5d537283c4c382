"""The stage as the workflow and the report see it: when it runs, and its findings in words."""

import pandas as pd

from isingrisk.contagion.rules import RULES, conditions
from isingrisk.errors import some
from isingrisk.network.base import BaseNetwork
from isingrisk.qubos import CascadeTerms
from isingrisk.solvers.catalogue import SOLVERS, Solving
from isingrisk.stages import topics
from isingrisk.stages.cascade import AnnealedCascade, CascadeSummary, Losses, read_summary
from isingrisk.stages.declaration import RANKING, SOLVING_KEYS, Column, Drawing, Finding, Question, Stage, StageWork
from isingrisk.stages.settings import Settings
from isingrisk.storage import ResultFiles
from isingrisk.wording import counted, joined, opening, percent


def start(found: CascadeSummary) -> str:
    return opening(conditions(found.rule, found.assumptions, found.theta, found.seed_institution))


def _failures(found: CascadeSummary) -> str:
    seeds = 0 if found.seed_institution is None else 1
    at_once = found.losses.failed_at_once if found.losses else 0
    later, of_all = found.failed - seeds - at_once, f"{found.failed:,} of {found.institutions:,}"
    if not found.failed:
        return f"None of {found.institutions:,}: there is no contagion."
    if later and not found.losses:
        return f"{of_all}" + (", the seed included." if seeds else ".")
    first = f"{at_once:,} {'from the shock' if found.assumptions.price_moves else 'from the start'}"
    spread = f"{later:,} by contagion in {counted(found.waves, 'wave')}" if later else "and there is no contagion"
    return f"{of_all}: {', '.join(['the seed'] * seeds + [first] * bool(at_once) + [spread])}."


def _losses(found: CascadeSummary) -> list[Finding]:
    amounts = _by_cause(found.losses) if found.losses else {}
    lost = joined([f"{found.assumptions.money(amount)} {cause}" for cause, amount in amounts.items() if amount > 0])
    return [Finding(topics.FAILURES, "Losses", f"{lost}.", headline=True)] if lost else []


def _by_cause(losses: Losses) -> dict[str, float]:
    return {
        "to the shock": losses.by_shock,
        "on loans": losses.by_contagion if losses.by_credit is None else losses.by_credit,
        "on funding": losses.by_funding,
        "in fire sales": losses.by_fire_sales,
    }


def _sales(found: CascadeSummary, table: pd.DataFrame) -> str:
    if not table.sold.any():
        return "No bank has to sell any marketable asset."
    fallen = table[table.fall > 0].sort_values("fall", ascending=False, kind="stable")
    falls = some((f"{row.asset} by {percent(row.fall)}" for row in fallen.itertuples()), 3)
    money = found.assumptions.money
    sold = f"{money(table.sold.sum())} are sold, of {money(table.held.sum())} of marketable assets."
    return f"{sold} Beyond any shock, that lowers {falls}." if falls else sold


def _annealed(found: CascadeSummary, annealed: AnnealedCascade) -> str:
    wanted = "just that set"
    if found.closure is not None:
        wanted = (
            f"the {found.closure:,} that a single other default causes to fail, which is all that a QUBO can express"
        )
    share = percent(annealed.share_closure, 2)
    return (
        f"The cascade of {found.failed:,} is exact. Posed as a QUBO, {share} of the samples from "
        f"{SOLVERS[annealed.solver].title} were {wanted}."
        + found.assumptions.channels.fire_sales_left_out_by("This QUBO")
    )


def _leaders(table: pd.DataFrame, column: str) -> str:
    """All that share the highest score, as far as it is printed."""
    scores = table[column].round(4)
    names = table.institution[scores == scores.max()]
    return some(names, 3) if len(names) == 1 else f"any one of {some(names, 3)}"


def _most_added(table: pd.DataFrame) -> str:
    most = int(table.added_failures.max())
    beyond = " that would otherwise survive" if table.cascade_size.min() > 1 else ""
    if not most:
        return f"No single failure brings down another{beyond}"
    return f"{counted(most, 'other')}{beyond} would fail with {_leaders(table, 'added_failures')}"


def _importance(found: CascadeSummary, table: pd.DataFrame) -> list[Finding]:
    said = []
    avoided = int(table.avoided_by_rescue.max()) if "avoided_by_rescue" in table else 0
    if avoided:
        text = f"{avoided:,} failures are avoided by rescuing {_leaders(table, 'avoided_by_rescue')} alone."
        text = text if avoided > 1 else "No single rescue saves anyone but the one that is rescued."
        said.append(Finding(topics.IMPORTANCE, "Best one rescue", text))
    if "added_failures" in table:  # older results lack the column
        unseeded = "" if found.seed_institution is None else ", with no other seed"
        said.append(Finding(topics.IMPORTANCE, "Worst one failure", f"{_most_added(table)}{unseeded}."))
    return said


def _debtrank(found: CascadeSummary, table: pd.DataFrame) -> list[Finding]:
    when = "_before_shock" if "debtrank_before_shock" in table else ""
    if "debtrank" not in table or not table[f"debtrank{when}"].any():
        return []
    highest, eigenvalue = table[f"debtrank{when}"].max(), table[f"eigenvalue{when}"].iloc[0]
    text = (
        f"{highest:.4g} is the highest{' without the shock' if when else ''}, for the failure of "
        f"{_leaders(table, f'debtrank{when}')}. The network's largest eigenvalue is {eigenvalue:#.4g}"
    )
    if when:
        eigenvalue = max(eigenvalue, table.eigenvalue.iloc[0])
        text += f", and {table.eigenvalue.iloc[0]:#.4g} among the banks that survive the shock itself"
    lacks = found.assumptions.channels.fire_sales_left_out_by("DebtRank")
    crowded = " Above 1 any distress grows, so the scores crowd together and rank little." if eigenvalue > 1 else ""
    return [Finding(topics.IMPORTANCE, "DebtRank", f"{text}.{crowded}{lacks}")]


def _indices(table: pd.DataFrame) -> list[Finding]:
    if "contagion_index" not in table or not table.contagion_index.max() > 0:
        return []
    text = (
        f"{percent(table.contagion_index.max())} of the others' buffers is the most that one failure destroys: that of "
        f"{_leaders(table, 'contagion_index')}. The most vulnerable is {_leaders(table, 'vulnerability_index')}, "
        f"which loses a mean of {percent(table.vulnerability_index.max())} of its buffer when another fails."
    )
    return [Finding(topics.IMPORTANCE, "Indices", text)]


def no_indices(files: ResultFiles) -> str | None:
    return (
        None
        if _indices(files.table("ranking.csv"))
        else "No bank's failure takes any more of another's capital buffer."
    )


def no_losses(files: ResultFiles) -> str | None:
    table = files.table("cascade.csv")
    others = table[table.institution != read_summary(files).seed_institution]
    if (others.failed | (others.shock_loss > 0) | (others.contagion_loss > 0)).any():
        return None
    return "No bank loses anything to the shock or to another's failure."


def findings(files: ResultFiles) -> list[Finding]:
    found = read_summary(files)
    said = [
        Finding(topics.FAILURES, "Failures", _failures(found), headline=True, answers=Question.RISK),
        *_losses(found),
    ]
    if not RULES[found.rule].follows_balance_sheets and found.overlap and found.overlap.is_poor:
        said.append(Finding(topics.CAUTION, "Caution", found.overlap.caution(), headline=True))
    if "fire_sales.csv" in files and found.assumptions.channels.fire_sales:
        said.append(Finding(topics.FAILURES, "Fire sales", _sales(found, files.table("fire_sales.csv"))))
    if found.annealed:
        said.append(Finding(topics.METHODS, "Cascade", _annealed(found, found.annealed)))
    if "ranking.csv" in files:
        ranking = files.table("ranking.csv")
        said += _importance(found, ranking) + _indices(ranking) + _debtrank(found, ranking)
    return said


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
        Column("capital", "Capital", "equity above its minimum, before the shock"),
        Column("shock_loss", "Shock loss", "what the shock costs it"),
        Column("contagion_loss", "Contagion loss", "what other banks' failures and sales cost it"),
        Column("funding_loss", "Funding loss", "the part of that from lenders' failures", unless_zero=True),
        Column("fire_sale_loss", "Fire-sale loss", "the part of that from falling prices", unless_zero=True),
        Column("capital_ratio_before", "Capital ratio", "equity over risk-weighted assets, before the shock"),
        Column("capital_ratio_after", "Ratio after", "the same after the shock and the cascade"),
    ),
    inherits=SOLVING_KEYS,
)
