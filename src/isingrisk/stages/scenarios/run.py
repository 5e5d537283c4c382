"""The stage of scenarios as one function."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from msgspec import ValidationError, to_builtins

from isingrisk.arguments import checked, plain
from isingrisk.contagion.contagion import ContagionSettings
from isingrisk.contagion.rules import balance_sheet_rule, default_rule
from isingrisk.errors import InputError
from isingrisk.network.base import BaseNetwork
from isingrisk.reading.channels import settings_of
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.injection.goal import checked_caps
from isingrisk.stages.injection.settings import InjectionSettings
from isingrisk.stages.result import run_stage
from isingrisk.stages.scenarios.stage import SCENARIOS
from isingrisk.stages.scenarios.summary import read_summary
from isingrisk.stages.settings import Settings

_THETA = 0.01  # only the ranking uses it


@dataclass(frozen=True)
class Scenarios:
    """What `run_scenarios` returns. [The files](scenarios.md#results) that these stand for have their columns.

    Attributes
    ----------
    table
        As `scenarios.csv`: each institution's probability of failure, its part of the worst 5 %, and both plans.
    outcomes
        A row for each scenario, with its failures and losses without action and under each plan.
    plans
        Our plans beside no action, the plan for the single scenario and the rules of thumb, on unseen scenarios.
    distribution, response
        The probability of each level of failures and losses, and how much each rescue lowers each probability.
    summary
        As `scenarios.json`: the means, the expected shortfalls, and each plan's proof or bound.

    References
    ----------
    Acerbi and Tasche (2002), On the coherence of expected shortfall.

    Examples
    --------
    >>> banks = ir.read_banks(
    ...     pd.DataFrame({"bank": ["a", "b"], "equity": [8, 5], "total_assets": [100, 60]}),
    ...     pd.DataFrame({"lender": ["a"], "borrower": ["b"], "amount": [20]}),
    ... )
    >>> cases = pd.DataFrame({"scenario": ["calm", "crash"], "probability": [0.9, 0.1], "b": [1, 0.8]})
    >>> ir.run_scenarios(banks, cases).outcomes.failed.tolist()
    [0, 2]
    """

    table: pd.DataFrame
    outcomes: pd.DataFrame
    plans: pd.DataFrame
    distribution: pd.DataFrame
    response: pd.DataFrame
    summary: dict[str, Any]


@checked
def run_scenarios(
    network: BaseNetwork,
    table: Any = None,
    *,
    count: int | None = None,
    volatility: float | Mapping[str, float] | None = None,
    correlation: Any = None,
    loss_given_default: float | tuple[float, float] | None = None,
    draws: int | None = None,
    budget: float = 0,
    injection: float | Mapping[str, Any] | None = None,
    measure: str = "mean",
    objective: str = "failures",
    budget_unit: str = "cost",
    seed_institution: str | None = None,
    effort: float = 1.0,
    seed: int = 0,
    threads: int = 1,
) -> Scenarios:
    """Measure the risk over many scenarios, make one plan for all, and score it on ones that it has not seen.

    Parameters
    ----------
    network
        Banks with all their channels, or holdings with balance sheets, which follow the rule `value`.
    table
        A path or a DataFrame with [a row for each scenario](scenarios.md#a-table).
    count, volatility, correlation, loss_given_default
        In place of a table, so many are [sampled](scenarios.md#sampling) around the network's own shock.
    draws
        Of links that are estimated by the method `sparse`, for which the default is 100.
    budget, objective, budget_unit
        For the rescues, as in `plan_bailout`.
    injection
        A sum of money, or a mapping with `budget` and any of `objective`, `exclude` and `cap`, as in `plan_injection`.
    measure
        What the plans lower: the 'mean', or the 'expected_shortfall', which is the mean of the worst 5 %.
    seed_institution
        One that fails first in every scenario.
    effort, seed, threads
        More effort buys a longer search. A seed gives the same results on any number of threads.

    Returns
    -------
    Scenarios

    References
    ----------
    Elsinger, Lehar and Summer (2006), Risk assessment for banking systems. Kleywegt, Shapiro and Homem-de-Mello (2002),
    The sample average approximation method for stochastic discrete optimization.

    Examples
    --------
    >>> banks = ir.read_banks(
    ...     pd.DataFrame({"bank": ["a", "b"], "equity": [8, 5], "total_assets": [100, 60]}),
    ...     pd.DataFrame({"lender": ["a"], "borrower": ["b"], "amount": [20]}),
    ... )
    >>> ir.run_scenarios(banks, count=1000, volatility=0.05, budget=1).table.rescued.tolist()
    [False, True]
    """
    is_sparse = network.assumptions.links_estimated_by == "sparse"
    if draws is not None and (draws < 1 or (draws > 1 and not is_sparse)):
        raise InputError(f"draws must be 1, or more for links that are estimated by the method sparse, not {draws}.")
    if table is None and count is None and (not is_sparse or draws == 1):
        raise InputError("Give a `table` of scenarios, or a `count` to sample.")
    if seed < 0 or threads < 1:
        raise InputError(f"seed must be 0 or more and threads 1 or more, not {seed} and {threads}.")
    given = injection if isinstance(injection, Mapping) else {"budget": injection}
    capital = settings_of("injection", {"effort": effort, "seed": seed, **given}, InjectionSettings)
    if injection is not None:
        checked_caps(network, capital)
    rule = balance_sheet_rule(default_rule(network.kind))
    scenarios = {
        "table": table,
        "count": count,
        "volatility": volatility,
        "correlation": correlation,
        "loss_given_default": loss_given_default,
        "reconstruct": {"method": "sparse", "draws": draws or 100} if is_sparse else {},
        "measure": measure,
        "effort": effort,
        "seed": seed,
    }
    sections = {
        "contagion": to_builtins(ContagionSettings(rule=rule, theta=_THETA, seed_institution=seed_institution)),
        "bailout": {"budget": budget, "objective": objective, "budget_unit": budget_unit},
        "injection": to_builtins(capital),
        "scenarios": scenarios,
    }
    settings = Settings(sections=plain(sections))
    try:
        notes = SCENARIOS.plan(network, settings).notes
    except ValidationError as error:
        raise InputError(f"run_scenarios: {error}.") from None
    for note in notes:
        logging.getLogger("isingrisk").warning(note)
    result = run_stage(SCENARIOS, Analysis(network, settings, threads))
    assert result
    tables = [result.files.table(name) for name in SCENARIOS.tables]
    return Scenarios(*tables, summary=to_builtins(read_summary(result.files)))  # type: ignore[misc]
