"""The first screen's chart: the options side by side, or without a plan the banks' capital step by step."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isingrisk.plots import style
from isingrisk.stages.cascade import step_in_figures, waterfall_steps
from isingrisk.stages.decision import Decision, read_summary
from isingrisk.stages.decision.display import NAMES, bare_figure, heading_of, shown_measures
from isingrisk.storage import ResultFiles
from isingrisk.wording import capitalised

_WIDTH = 5.2  # In inches. The page has a table beside it.
_COLOURS = {"none": style.RED, "rescues": style.BLUE, "injection": style.GREEN, "own": style.PINK}
_ROOM_FOR_LABELS = 1.55  # An axis is this many times as long as its longest bar.


def figure(files: ResultFiles) -> Figure:
    decision = read_summary(files)
    return _comparison(decision) if decision.plans else _waterfall(decision)


def _comparison(decision: Decision) -> Figure:
    options = [decision.option("none"), *decision.plans]
    chance = decision.option("none").outlook.systemic_event
    beside = "loss" if chance is None else "systemic_event" if chance.value else "tail_loss"
    measures = [name for name in (decision.judged_by, beside) if name in shown_measures(decision)]
    drawn = style.new_figure(_WIDTH, 0.5 + 0.4 * len(options), "", footnote=_footnote(decision))
    axes = drawn.subplots(1, len(measures), sharey=True, squeeze=False)[0]
    for ax, measure in zip(axes, measures):
        estimates = [getattr(option.outlook, measure) for option in options]
        values, errors = [each.value for each in estimates], [each.error for each in estimates]
        ax.barh(range(len(options)), values, 0.7, color=[_COLOURS[option.kind] for option in options])
        if any(errors):
            ax.errorbar(values, range(len(options)), xerr=errors, fmt="none", color=style.INK, lw=0.9)
        ends = [value + error for value, error in zip(values, errors)]
        _label_bars(ax, [bare_figure(decision, measure, option) for option in options], ends, min(values))
        ax.set_title(", ".join(filter(None, heading_of(decision, measure))))
    _name_rows(axes[0], [NAMES[option.kind] for option in options])
    return drawn


def _waterfall(decision: Decision) -> Figure:
    capital, given = decision.capital, decision.assumptions
    assert capital
    steps = waterfall_steps(capital, given)
    title = "The banks' capital ratio" if capital.rwa else "The banks' equity"
    title += ", in the stated scenario" if decision.scope else ", step by step"
    drawn = style.new_figure(_WIDTH, 0.15 + 0.25 * len(steps), title, footnote=_footnote(decision.stated or decision))
    ax = drawn.subplots()
    for row, step in enumerate(steps):
        ax.barh(row, step.end - step.start, 0.7, step.start, color=style.CAUSES[step.cause])
    labels = [step_in_figures(step, capital, given) for step in steps]
    _label_bars(ax, labels, [max(step.start, step.end) for step in steps], min(step.end for step in steps))
    _name_rows(ax, [" ".join(step.label.split()) for step in steps])
    return drawn


def _footnote(decision: Decision) -> str:
    return f"{capitalised('; '.join(decision.assumed))}."


def _label_bars(ax: Axes, labels: list[str], ends: list[float], lowest: float) -> None:
    """Each bar has its figure at its end, so the axis needs no scale."""
    for row, (label, end) in enumerate(zip(labels, ends)):
        ax.annotate(label, (max(end, 0), row), (4, 0), textcoords="offset points", va="center")
    left = min(lowest, 0)
    ax.set(xlim=(left, left + (_ROOM_FOR_LABELS * (max(*ends, 0) - left) or 1)), xticks=[])
    ax.axvline(0, color=style.INK, lw=0.7)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)


def _name_rows(ax: Axes, names: list[str]) -> None:
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.5, -0.5)
