"""The decision in words and tables, which the page, the terminal, the notebook and the workbook all show."""

import math
import re
from itertools import chain, islice, zip_longest
from typing import NamedTuple

from isingrisk.estimates import Estimate
from isingrisk.stages.decision import Decision, Guarantee, Option
from isingrisk.stages.declaration import Cell, Table
from isingrisk.stages.outlook import least_failures
from isingrisk.stages.scenarios import chance_in_words
from isingrisk.stages.sensitivity import ASSUMPTIONS, STEP, change_in_words
from isingrisk.wording import ROUGH, capitalised, count_down, counted, estimated, joined, money_down, money_up, percent

NAMES = {"none": "No action", "rescues": "Rescues", "injection": "Injection", "own": "Your plan"}
_MOST_NAMED, _LONGEST_NAMES = 3, 70  # More institutions, or more letters, would crowd the headline.
_FIRST_RECIPIENTS = 7  # More would push the assumptions off the first screen.
_ROUGH_MARK = "*"
_ERROR = re.compile(r" ± [\d,.]+")


class Measure(NamedTuple):
    title: str
    in_one_scenario: str  # As a sentence names it.
    over_scenarios: str
    is_amount: bool = False


# Each is a field of `Outlook`. They stand in the order of the table's columns.
MEASURES = {
    "failures": Measure("Failures", "the failures", "the mean number of failures"),
    "tail_failures": Measure("Failures", "", "the failures in the worst 5%"),
    "lost_value": Measure("Lost value", "the value lost", "the mean value lost", is_amount=True),
    "tail_lost_value": Measure("Lost value", "", "the value lost in the worst 5%", is_amount=True),
    "systemic_event": Measure("Systemic event", "", "the probability of a systemic event"),
    "loss": Measure("Losses", "the losses", "the mean loss", is_amount=True),
    "tail_loss": Measure("Losses", "", "the losses in the worst 5%", is_amount=True),
}
_HEADLINES = {
    "not_needed": "{nobody_fails}.",
    "unclear": "No option is clearly better than no action, under which {risk}.",
    "goal_met": "Your goal of at most {goal} needs no capital: without action, {risk}.",
    "nothing_helps": "Nothing within the given limits was found to help, so {risk}.",
    "no_budget": "Set a budget to get a plan: without action, {risk}.",
    "no_plan": "No plan has been made, and without one {risk}.",
}


def figure_of(decision: Decision, measure: str, estimate: Estimate) -> str:
    """An estimate of a measure, with its error."""
    if measure == "systemic_event":
        return chance_in_words(estimate).replace(ROUGH, _ROUGH_MARK)
    mark = _ROUGH_MARK if estimate.is_rough else ""
    if MEASURES[measure].is_amount:
        return decision.assumptions.money(estimate.value, estimate.error) + mark
    return estimated(estimate.value, estimate.error) + mark


def bare_figure(decision: Decision, measure: str, option: Option) -> str:
    """The same digits as in the table, without the error."""
    return _ERROR.sub("", figure_of(decision, measure, getattr(option.outlook, measure))).removesuffix(_ROUGH_MARK)


def _spoken(decision: Decision, measure: str, option: Option) -> str:
    """Without its error, an estimate of 0 would read as a certainty."""
    text = bare_figure(decision, measure, option)
    return f"about {text}" if getattr(option.outlook, measure).error and not re.search("[1-9]", text) else text


def headline(decision: Decision) -> str:
    if decision.verdict == "act":
        option = decision.option(decision.recommended)
        return f"{_instruction(decision, option)}, which cuts {_effect(decision, option)}."
    goal = counted(decision.max_failures or 0, "failure")
    return _HEADLINES[decision.verdict].format(nobody_fails=_nobody_fails(decision), risk=_risk(decision), goal=goal)


def _everyone(decision: Decision) -> str:
    return f"the {counted(decision.institutions, decision.assumptions.member)}"


def _instruction(decision: Decision, option: Option) -> str:
    if option.kind == "own":
        return "Follow your own plan"
    names = list(option.rescued or option.injected)
    are_few = len(names) <= _MOST_NAMED and len(joined(names)) <= _LONGEST_NAMES
    whom = joined(names) if are_few else counted(len(names), decision.assumptions.member)
    if option.kind == "rescues":
        return f"Rescue {whom}"
    return f"Inject {decision.assumptions.money(option.injected_total, up=True)} into {whom}"


def _effect(decision: Decision, option: Option) -> str:
    """A systemic event says most, where the plan makes it less likely and is judged by the failures."""
    none, measure = decision.option("none"), decision.judged_by
    chance, chance_before = option.outlook.systemic_event, none.outlook.systemic_event
    if chance and chance_before and not MEASURES[measure].is_amount:
        is_visible = bare_figure(decision, "systemic_event", option) != bare_figure(decision, "systemic_event", none)
        if is_visible and chance_before.value - chance.value > 2 * math.hypot(chance.error, chance_before.error):
            measure = "systemic_event"
    name = MEASURES[measure].over_scenarios if decision.scope else MEASURES[measure].in_one_scenario
    among = f" among {_everyone(decision)}" if measure == "failures" else ""
    return f"{name}{among} from {_spoken(decision, measure, none)} to {_spoken(decision, measure, option)}"


def _nobody_fails(decision: Decision) -> str:
    scope, seed = decision.scope, decision.seed_institution
    where = ""
    if scope:
        where = " in any possible scenario of the table" if scope.is_table else f" in {scope.in_words}"
    if seed:
        return f"No rescue would help: of {_everyone(decision)}, only the seed, {seed}, fails{where}"
    return f"No action is needed: none of {_everyone(decision)} fails{where}"


def _risk(decision: Decision) -> str:
    none = decision.option("none")
    failures = _spoken(decision, "failures", none)
    failing = f"{failures} of {_everyone(decision)} {'fails' if failures == '1' else 'fail'}"
    if not none.outlook.systemic_event:
        return failing
    if none.outlook.systemic_event.value:
        return f"a systemic event has a probability of {_spoken(decision, 'systemic_event', none)}"
    return f"{failing} on average"


def shown_measures(decision: Decision) -> list[str]:
    """The usual measures, and any other that a plan lowers."""
    wanted = {"failures", decision.judged_by, *(("systemic_event", "tail_loss") if decision.scope else ("loss",))}
    wanted |= {option.guarantee.minimised for option in decision.options if option.guarantee}
    return [name for name in MEASURES if name in wanted and getattr(decision.option("none").outlook, name)]


def heading_of(decision: Decision, measure: str) -> Cell:
    if measure == "systemic_event":
        detail = "probability"
    elif measure.startswith("tail_"):
        detail = "in the worst 5%"
    elif decision.scope:
        detail = "on average"
    else:
        detail = f"of {decision.institutions:,}" if measure == "failures" else ""
    return Cell(MEASURES[measure].title, detail)


def options_table(decision: Decision) -> Table:
    measures = shown_measures(decision)
    header = [Cell("Option"), Cell("Cost"), *(heading_of(decision, name) for name in measures), Cell("How sure")]
    rows = []
    for option in decision.options:
        figures = [Cell(figure_of(decision, name, getattr(option.outlook, name))) for name in measures]
        if option.kind == "none" and decision.failed_by_contagion:
            figures[0] = figures[0]._replace(detail=f"{decision.failed_by_contagion:,} by contagion")
        is_chosen = decision.verdict == "act" and option.kind == decision.recommended
        name = Cell(NAMES[option.kind], "recommended" if is_chosen else "")
        rows.append([name, _cost(decision, option), *figures, _certainty(decision, option)])
    return Table(header, rows)


def _cost(decision: Decision, option: Option) -> Cell:
    money, parts, details = decision.assumptions.money, [], []
    if option.rescued:
        parts.append(counted(len(option.rescued), "rescue"))
    if option.injected:
        parts.append(money(option.injected_total, up=True))
    if option.rescued and option.rescue_cost is not None:
        details.append(f"{money_up(option.rescue_cost)} in bailout costs")
    if option.budget and not option.does_anything:
        budget = money(option.budget, down=True) if option.kind == "injection" else money_down(option.budget)
        details.append(f"of a budget of {budget}")
    if capital := option.rescue_capital:
        amount = money(capital.value, capital.error, up=True) + (_ROUGH_MARK if capital.is_rough else "")
        details.append(f"{amount} of capital" + (" on average" if decision.scope else ""))
    if option.injected and not option.rescued:
        details.append(f"in {counted(len(option.injected), 'bank')}")
    return Cell(joined(parts) or "nothing", "; ".join(details))


def _certainty(decision: Decision, option: Option) -> Cell:
    is_exact = not option.outlook.failures.error
    guarantee, details = option.guarantee, []
    if guarantee is None:
        text = "Exact" if is_exact else "Estimate"
    else:
        text = _proof(guarantee, option.does_anything)
        details += _qualifications(decision, guarantee)
    if option.does_anything and not option.gain_is_clear:
        details.append("Its gain is within the margin of error.")
    if option.kind == "injection" and option.injected and not decision.scope:
        details.append("It leaves nothing to spare for a worse shock.")
    return Cell(text, " ".join(details))


def _proof(guarantee: Guarantee, does_anything: bool) -> str:
    if not does_anything:
        return "None helps" if guarantee.is_proven else "None was found to help"
    if guarantee.minimised == "capital":
        return "Proven the least capital" if guarantee.is_proven else "Not proven the least"
    return "Proven best for its budget" if guarantee.is_proven else "Not proven best"


def _qualifications(decision: Decision, guarantee: Guarantee) -> list[str]:
    """What the proof or the bound covers, and any figure that goes with it."""
    limits = [f"on the {guarantee.searched:,} scenarios searched"] if guarantee.searched else []
    limits += ["within the caps and exclusions"] if guarantee.is_restricted else []
    bound, reached = _bound_and_score(decision, guarantee)
    if guarantee.is_weak:
        limits.append(f"the bound is too weak to mean much: {bound}, against this plan's {reached}")
    elif not guarantee.is_proven:
        limits.append(f"no plan gets below {bound}, and this one has {reached}")
    opening = "That holds " if guarantee.is_proven else ""
    details = [capitalised(f"{opening}{', '.join(limits)}.")] if limits else []
    if score := guarantee.cross_validated:
        noun = "lost" if MEASURES[guarantee.minimised].is_amount else "failures"
        details.append(f"Cross-validated: {figure_of(decision, guarantee.minimised, score)} {noun}.")
    return details


def _bound_and_score(decision: Decision, guarantee: Guarantee) -> tuple[str, str]:
    if guarantee.minimised == "capital" or MEASURES[guarantee.minimised].is_amount:
        money = decision.assumptions.money
        return money(guarantee.lower_bound, down=True), money(guarantee.reached, up=guarantee.minimised == "capital")
    return f"{count_down(guarantee.lower_bound)} failures", estimated(guarantee.reached, 0)


def recipients_tables(decision: Decision) -> tuple[Table, Table] | None:
    """Who gets what: the first rows, which have the largest recipients of every plan, and the rest."""
    plans = sorted(decision.plans, key=lambda option: option.kind != decision.recommended)
    by_plan = [[*option.rescued, *option.injected] for option in plans]
    names = list(dict.fromkeys(chain.from_iterable(by_plan)))
    if not names:
        return None
    in_turn = dict.fromkeys(name for row in zip_longest(*by_plan) for name in row if name is not None)
    first = set(islice(in_turn, _FIRST_RECIPIENTS))
    header = [Cell(capitalised(decision.assumptions.member)), *(Cell(NAMES[option.kind]) for option in decision.plans)]
    rows = [[Cell(name), *(_share(decision, option, name) for option in decision.plans)] for name in names]
    shown, rest = ([row for row in rows if (row[0].text in first) == is_first] for is_first in (True, False))
    return Table(header, shown), Table(header, rest)


def _share(decision: Decision, option: Option, name: str) -> Cell:
    money, parts = decision.assumptions.money, []
    if name in option.rescued:
        capital = option.rescued[name]
        parts.append(f"rescued, {money(capital, up=True)}" if capital else "rescued")
    if name in option.injected:
        parts.append(money(option.injected[name], up=True))
    return Cell(joined(parts))


def premises(decision: Decision) -> dict[str, str]:
    """A line for each label: what is assumed, what matters most of that, and how to read the probabilities."""
    lines = {"Assumed": f"{'; '.join(decision.assumed)}."}
    if decision.depends_on:
        lines["Matters most"] = _dependence(decision)
    if decision.max_failures is not None and decision.verdict != "goal_met":
        lines["Goal"] = _goal(decision)
    chosen = decision.option(decision.recommended)
    if tail := chosen.rescue_capital_in_tail:
        lines["Their capital"] = (
            f"What the rescues take varies, and is {figure_of(decision, 'loss', tail)} in its worst 5%."
        )
    if (short := decision.first_round_shortfall) and short.banks:
        amount, banks = decision.assumptions.money(short.amount), counted(short.banks, "bank")
        lines["Shortfall"] = f"{amount} at {banks} after the first round, without action and before any contagion."
    if step := decision.larger_budget:
        budget = f"{money_up(step.budget)} in bailout costs"
        if decision.larger_budget_is_count:
            budget = counted(int(step.budget), "rescue")
        left = figure_of(decision, decision.judged_by, Estimate(step.objective, 0.0))
        measure = MEASURES[decision.judged_by].in_one_scenario
        lines["With more"] = f"A budget of {budget} would cut {measure} to {left}."
    if decision.scope:
        lines["Probabilities"] = (
            f"They are conditional on these scenarios, and no forecast. A systemic event is {_event(decision)}."
        )
    return lines


def _goal(decision: Decision) -> str:
    assert decision.max_failures is not None
    goal = f"At most {counted(decision.max_failures, 'failure')}"
    if decision.scope:
        return f"{goal}, in the stated scenario alone. An injection for all scenarios takes `injection: {{budget: …}}`."
    is_met = any(option.outlook.most_failures <= decision.max_failures for option in decision.options)
    return f"{goal}. " + ("An option that meets it comes first." if is_met else "It is out of reach.")


def _event(decision: Decision) -> str:
    assert decision.scope
    event, given = decision.scope.systemic_event, decision.assumptions
    if event.of == "assets":
        size = "assets" if given.banks else "value"
        return f"the failure of {given.member}s with {percent(event.share)} or more of all {size}"
    least = least_failures(event, decision.institutions)
    return f"the failure of {percent(event.share)} or more of the {given.member}s: at least {least:,}"


def _dependence(decision: Decision) -> str:
    assert decision.depends_on
    dependence, change = decision.depends_on, decision.depends_on.change
    under = {"none": "without action", "own": "with your plan"}.get(decision.recommended)
    under = under or f"with the {decision.recommended}"
    if not change.value:
        return (
            f"Nothing that was tried: with any one assumption {percent(STEP)} larger or smaller, as many fail {under}."
        )
    size = figure_of(decision, "failures", Estimate(abs(change.value), change.error, change.is_rough))
    return (
        f"{capitalised(ASSUMPTIONS[dependence.assumption])}. If it were {change_in_words(dependence.factor)}, "
        f"{size} {'more' if change.value > 0 else 'fewer'} would fail{' on average' if decision.scope else ''} {under}."
    )


def footnotes(decision: Decision) -> list[str]:
    """How to read the tables."""
    shown = [getattr(option.outlook, name) for option in decision.options for name in shown_measures(decision)]
    shown += [option.rescue_capital for option in decision.options]
    shown.append(decision.option(decision.recommended).rescue_capital_in_tail)
    shown += [option.guarantee.cross_validated for option in decision.options if option.guarantee]
    shown += [decision.depends_on.change] if decision.depends_on and decision.depends_on.change.value else []
    estimates = [estimate for estimate in shown if estimate]
    notes = []
    if len(decision.plans) > 1 and decision.verdict == "act":
        measure = MEASURES[decision.judged_by]
        name = measure.over_scenarios if decision.scope else measure.in_one_scenario
        equals = "those within a standard error" if decision.option("none").outlook.failures.error else "equals"
        notes.append(f"The options are alternatives. The choice goes by {name}, and among {equals} by cost.")
    if decision.scope and decision.scope.are_fresh:
        notes.append("The table is over fresh scenarios, which no search has seen.")
    if any(estimate.error for estimate in estimates):
        notes.append("± is a standard error.")
    if any(estimate.is_rough for estimate in estimates):
        notes.append(f"{_ROUGH_MARK} It rests on few scenarios, and may be further off.")
    if any(option.injected or any(option.rescued.values()) for option in decision.plans):
        notes.append("Each bank's capital is rounded up.")
    return notes
