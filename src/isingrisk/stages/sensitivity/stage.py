"""The stage as the workflow and the report see it: when it runs, and its findings in words."""

from typing import Any

import pandas as pd

from isingrisk.network.base import BaseNetwork
from isingrisk.stages import topics
from isingrisk.stages.declaration import RANKING, Drawing, Finding, Stage, StageWork, Table
from isingrisk.stages.sensitivity import (
    ASSUMPTIONS,
    PARAMETERS,
    Jump,
    SensitivitySummary,
    change_in_words,
    read_summary,
)
from isingrisk.stages.settings import Settings
from isingrisk.storage import ResultFiles
from isingrisk.wording import capitalised, estimated, fail, joined, percent

_PLANS = {"none": "No action", "rescues": "Rescues", "injection": "Injection", "own": "Your plan"}


def channel_names(summary: SensitivitySummary) -> dict[str, str]:
    return {"credit_losses": "credit losses", **summary.assumptions.channels.names}


def value_in_words(parameter: str, value: float) -> str:
    return percent(value) if parameter == "loss_given_default" else f"{value:.3g}"


def _channels(summary: SensitivitySummary, files: ResultFiles) -> list[Finding]:
    table = files.table("channels.csv").set_index("without")
    if not summary.assumptions.channels.names or not table.failed.any():
        return []

    names = {key: name for key, name in channel_names(summary).items() if key in table.index}
    without_each = joined([f"{table.failed[key]:,} without {name}" for key, name in names.items()])
    text = f"{fail(table.failed['nothing'])} with every channel, {without_each}."
    if summary.rescued:
        after = [f"{table.failed_with_plan[key]:,}" for key in ("nothing", *names)]
        counted = f"it is {after[0]} each time" if len(set(after)) == 1 else f"these counts are {joined(after)}"
        text += f" With the rescues for this scenario, {counted}."
    return [Finding(topics.ASSUMPTIONS, "Channels", text)]


def _jump(parameter: str, jump: Jump) -> str:
    return f"from {jump.before:,} to {jump.after:,}, at {value_in_words(parameter, jump.at)}"


def _parameter(summary: SensitivitySummary, files: ResultFiles, parameter: str) -> Finding:
    varied, curve = summary.parameters[parameter], files.table("sensitivity.csv")
    points = curve[curve.parameter == parameter]
    first, last = points.iloc[0], points.iloc[-1]
    span = f"from 0 to {value_in_words(parameter, last.value)}"
    if varied.jump is None:
        text = f"{fail(first.failed)} at any value {span}."
    else:
        text = f"{first.failed:,} to {last.failed:,} fail as it goes {span}."
        text += f" The largest jump is {_jump(parameter, varied.jump)}."
    if summary.rescued and varied.jump_with_plan:
        text += f" With the rescues for this scenario, it is {_jump(parameter, varied.jump_with_plan)}."
    elif summary.rescued:
        text += f" With the rescues for this scenario, {fail(first.failed_with_plan)} at any value."
    return Finding(topics.ASSUMPTIONS, capitalised(PARAMETERS[parameter]), text)


def _change(row: Any) -> str:
    is_rough = getattr(row, "change_is_rough", False)  # older results lack the column
    return ("+" if row.change > 0 else "") + estimated(row.change, row.change_error, is_rough)


def _dependence(summary: SensitivitySummary, table: pd.DataFrame) -> list[Finding]:
    """The change in the failures under each plan, with the assumptions that move them most first."""
    if table.empty:
        return []
    rows = []
    for name in table.change.abs().groupby(table.assumption, sort=False).sum().sort_values(ascending=False).index:
        for factor, by_plan in table[table.assumption == name].groupby("factor"):
            changed = f"{capitalised(ASSUMPTIONS[name])}, {change_in_words(factor)}"
            rows.append((changed, *map(_change, by_plan.itertuples())))
    header = ("If it were", *(_PLANS[plan] for plan in table.plan.unique()))
    text = f"The change in the {'mean ' if summary.scope else ''}number of failures. The plans stay as they are."
    if summary.scenarios and table.scenarios.iloc[0] < summary.scenarios:
        text += f" That is over {table.scenarios.iloc[0]:,} of the scenarios."
    return [Finding(topics.ASSUMPTIONS, "One at a time", text, scope=summary.scope, table=Table.of(header, rows))]


def nothing_varies(files: ResultFiles) -> str | None:
    varies = any(varied.jump or varied.jump_with_plan for varied in read_summary(files).parameters.values())
    if varies or files.table("channels.csv").failed.nunique() > 1:
        return None
    return "The failures are the same under all the assumptions that were tried."


def findings(files: ResultFiles) -> list[Finding]:
    summary = read_summary(files)
    dependence = _dependence(summary, files.table("assumptions.csv")) if "assumptions.csv" in files else []
    parameters = [_parameter(summary, files, parameter) for parameter in summary.parameters]
    return dependence + _channels(summary, files) + parameters


def _plan(network: BaseNetwork, settings: Settings) -> StageWork:
    return StageWork(runs=network.kind == "banks")


SENSITIVITY = Stage(
    name="sensitivity",
    plan=_plan,
    after=("bailout", "injection", "scenarios", "own_plan"),
    steps=(RANKING, "isingrisk.stages.sensitivity.compute:compute"),
    tables=("sensitivity.csv", "channels.csv", "assumptions.csv"),
    findings=findings,
    drawings=(
        Drawing(
            name="sensitivity",
            kind="banks",
            reads=("sensitivity.csv", "channels.csv", "sensitivity.json"),
            figures={"sensitivity": "isingrisk.stages.sensitivity.figures:curves_figure"},
            topics={"sensitivity": topics.ASSUMPTIONS},
            empty="isingrisk.stages.sensitivity.stage:nothing_varies",
        ),
    ),
)
