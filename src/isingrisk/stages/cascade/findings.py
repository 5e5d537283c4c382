"""The cascade in words, and who matters to it."""

import pandas as pd

from isingrisk.contagion.rules import RULES, conditions
from isingrisk.errors import some
from isingrisk.result_files import ResultFiles
from isingrisk.solvers.catalogue import SOLVERS
from isingrisk.stages import topics
from isingrisk.stages.cascade.summary import AnnealedCascade, CascadeSummary, Losses, read_summary
from isingrisk.stages.findings import Finding
from isingrisk.wording import counted, fail, joined, money, opening, percent


def start(found: CascadeSummary) -> str:
    return opening(conditions(found.rule, found.assumptions, found.theta, found.seed_institution))


def _failures(found: CascadeSummary) -> str:
    seeds = 0 if found.seed_institution is None else 1
    losses, members = found.losses, found.assumptions.member + "s"
    later = found.failed - seeds - (losses.failed_at_once if losses else 0)
    if found.failed == seeds:
        outcome = f"there is no contagion, and no {'other ' if seeds else ''}{members[:-1]} fails"
    elif not later:
        outcome = f"{fail(found.failed)} at the start, of {found.institutions:,} {members}, and there is no contagion"
    elif losses:
        outcome = (
            f"{found.failed:,} of {found.institutions:,} banks fail: {found.failed - later:,} at the start, "
            f"and {later:,} by contagion in {counted(found.waves, 'wave')}"
        )
    else:
        outcome = f"{found.failed:,} of {found.institutions:,} institutions fail, that one included"
    amounts = _by_cause(losses) if losses else {}
    lost = joined([f"{found.assumptions.money(amount)} {cause}" for cause, amount in amounts.items() if amount > 0])
    return f"{start(found)}, {outcome}." + (f" The banks lose {lost}." if lost else "")


def _by_cause(losses: Losses) -> dict[str, float]:
    return {
        "to the shock": losses.by_shock,
        "on loans to failed banks": losses.by_contagion if losses.by_credit is None else losses.by_credit,
        "on withdrawn funding": losses.by_funding,
        "in fire sales": losses.by_fire_sales,
    }


def _sales(found: CascadeSummary, table: pd.DataFrame) -> str:
    if not table.sold.any():
        return "No bank has to sell any marketable asset."
    fallen = table[table.fall > 0].sort_values("fall", ascending=False, kind="stable")
    falls = some((f"{row.asset} by {percent(row.fall)}" for row in fallen.itertuples()), 3)
    held = found.assumptions.money(table.held.sum())
    sold = f"Banks sell {money(table.sold.sum())} of their {held} of marketable assets."
    return f"{sold} Beyond any shock, that lowers {falls}." if falls else sold


def _annealed(found: CascadeSummary, annealed: AnnealedCascade) -> str:
    wanted = "just that set"
    if found.closure is not None:
        wanted = (
            f"the {found.closure:,} that a single other default causes to fail, which is all that a QUBO can express"
        )
    return (
        f"The cascade of {found.failed:,} is exact. Posed as a QUBO, {annealed.share_closure:.0%} of the samples from "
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
        return f"no single failure brings down another{beyond}"
    leaders = _leaders(table, "added_failures")
    return f"the failure of {leaders} would bring down the most: {counted(most, 'other')}{beyond}"


def _importance(found: CascadeSummary, table: pd.DataFrame) -> list[Finding]:
    said = []
    avoided = int(table.avoided_by_rescue.max()) if "avoided_by_rescue" in table else 0
    if avoided > 1:
        best = _leaders(table, "avoided_by_rescue")
        said.append(f"{start(found)}, the most that one rescue avoids is {avoided:,} failures, by rescuing {best}.")
    elif avoided:
        said.append(f"{start(found)}, no single rescue saves anyone but the one that is rescued.")
    unseeded = opening(conditions(found.rule, found.assumptions, found.theta))
    if "added_failures" in table:  # older results lack the column
        said.append(f"{unseeded}, {_most_added(table)}.")
    return [Finding(topics.IMPORTANCE, text, headline=not at) for at, text in enumerate(said)]


def _debtrank(found: CascadeSummary, table: pd.DataFrame) -> list[Finding]:
    when = "_before_shock" if "debtrank_before_shock" in table else ""
    if "debtrank" not in table or not table[f"debtrank{when}"].any():
        return []
    highest, eigenvalue = table[f"debtrank{when}"].max(), table[f"eigenvalue{when}"].iloc[0]
    text = (
        f"Without a shock{found.assumptions.on_links}, the highest DebtRank is {highest:.4g}, for the failure of "
        f"{_leaders(table, f'debtrank{when}')}. The network's largest eigenvalue is {eigenvalue:#.4g}"
    )
    if when:
        eigenvalue = max(eigenvalue, table.eigenvalue.iloc[0])
        text += f", and {table.eigenvalue.iloc[0]:#.4g} among the banks that survive the shock itself"
    lacks = found.assumptions.channels.fire_sales_left_out_by("DebtRank")
    crowded = " Above 1 any distress grows, so the scores crowd together and rank little." if eigenvalue > 1 else ""
    return [Finding(topics.IMPORTANCE, f"{text}.{crowded}{lacks}")]


def _indices(table: pd.DataFrame) -> list[Finding]:
    if "contagion_index" not in table or not table.contagion_index.max() > 0:
        return []
    text = (
        f"The failure of {_leaders(table, 'contagion_index')} destroys the largest share of the others' buffers: "
        f"{percent(table.contagion_index.max())}. The most vulnerable is {_leaders(table, 'vulnerability_index')}, "
        f"which loses a mean of {percent(table.vulnerability_index.max())} of its buffer when another fails."
    )
    return [Finding(topics.IMPORTANCE, text)]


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
    said = [Finding(topics.FAILURES, _failures(found), headline=True)]
    if not RULES[found.rule].follows_balance_sheets and found.overlap and found.overlap.is_poor:
        said.append(Finding(topics.CAUTION, found.overlap.caution(found.seed_institution), headline=True))
    if "fire_sales.csv" in files and found.assumptions.channels.fire_sales:
        said.append(Finding(topics.FAILURES, _sales(found, files.table("fire_sales.csv")), headline=True))
    if found.annealed:
        said.append(Finding(topics.METHODS, _annealed(found, found.annealed)))
    if "ranking.csv" in files:
        ranking = files.table("ranking.csv")
        said += _importance(found, ranking) + _indices(ranking) + _debtrank(found, ranking)
    return said
