"""The sensitivity in words."""

from isingrisk.result_files import ResultFiles
from isingrisk.stages import topics
from isingrisk.stages.findings import Finding
from isingrisk.stages.sensitivity.settings import PARAMETERS
from isingrisk.stages.sensitivity.summary import Jump, SensitivitySummary, read_summary
from isingrisk.wording import fail, joined, percent


def channel_names(found: SensitivitySummary) -> dict[str, str]:
    return {"credit_losses": "credit losses", **found.assumptions.channels.names}


def value_of(parameter: str, value: float) -> str:
    return percent(value) if parameter == "loss_given_default" else f"{value:.3g}"


def _channels(found: SensitivitySummary, files: ResultFiles) -> list[Finding]:
    table = files.table("channels.csv").set_index("without")
    if not found.assumptions.channels.names or not table.failed.any():
        return []

    def counts(column: str) -> str:
        return joined([f"{table[column][key]:,} without {name}" for key, name in names.items()])

    names = {key: name for key, name in channel_names(found).items() if key in table.index}
    text = f"With every channel that is set, {fail(table.failed['nothing'])}. With one off, it is {counts('failed')}."
    if found.rescued:
        after = joined([f"{table.failed_with_plan[key]:,}" for key in ("nothing", *names)])
        text += f" With the plan, these counts are {after}."
    return [Finding(topics.ASSUMPTIONS, text, headline=True)]


def _jump(parameter: str, jump: Jump) -> str:
    return f"from {jump.before:,} to {jump.after:,}, at {value_of(parameter, jump.at)}"


def _parameter(found: SensitivitySummary, files: ResultFiles, parameter: str) -> Finding:
    varied, curve = found.parameters[parameter], files.table("sensitivity.csv")
    first, last = (curve[curve.parameter == parameter].iloc[at] for at in (0, -1))
    opening = (
        f"As the {PARAMETERS[parameter]} goes from 0 to {value_of(parameter, last.value)}, "
        f"where {value_of(parameter, varied.given)} is assumed, the failures"
    )
    if varied.jump is None:
        text = f"{opening} stay at {first.failed:,}."
    else:
        text = f"{opening} go from {first.failed:,} to {last.failed:,}."
        text += f" The largest jump is {_jump(parameter, varied.jump)}."
    if found.rescued and varied.jump_with_plan:
        text += f" With the plan, the largest jump is {_jump(parameter, varied.jump_with_plan)}."
    elif found.rescued:
        text += f" With the plan they stay at {first.failed_with_plan:,}."
    is_steep = any(jump and jump.after - jump.before > 1 for jump in (varied.jump, varied.jump_with_plan))
    return Finding(topics.ASSUMPTIONS, text, headline=is_steep)


def nothing_varies(files: ResultFiles) -> str | None:
    varies = any(varied.jump or varied.jump_with_plan for varied in read_summary(files).parameters.values())
    if varies or files.table("channels.csv").failed.nunique() > 1:
        return None
    return "The failures are the same under all the assumptions that were tried."


def findings(files: ResultFiles) -> list[Finding]:
    found = read_summary(files)
    return _channels(found, files) + [_parameter(found, files, parameter) for parameter in found.parameters]
