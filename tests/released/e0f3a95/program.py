"""A user's program that uses every public name and argument that commit e0f3a95 added.

Run in this folder, it prints its exact answers as JSON. answers.json is what the release printed.
"""

import dataclasses
import json
import tempfile
from pathlib import Path

import pandas as pd

import isingrisk as ir

answers = {}


def columns(table):
    return json.loads(table.to_json(orient="columns", double_precision=8))


def names(table):
    return dict.fromkeys(table)


def keys(summary):
    return {key: keys(value) for key, value in summary.items()} if isinstance(summary, dict) else None


files = {"institutions": pd.read_csv("banks.csv"), "exposures": "loans.csv", "assets": Path("assets.csv")}
channels = {"min_capital_ratio": 0.045, "funding": {"withdrawn": 0.35, "loss": 1}}
sales = {"markets": pd.read_csv("markets.csv"), "max_leverage": 33, "impact": 1}
stress = {"shock": {"property_*": 0.93}, "loss_given_default": 0.45, "unit": "EUR m"}
banks = ir.read_banks(**files, **stress, **channels)
selling = ir.read_banks(**files, **stress, **channels, fire_sales=sales)
answers["banks"] = {
    "fields": [selling.rwa, selling.unit, selling.minimum_capital, selling.loan_terms, dict(selling.ids)],
    "channels": [selling.channels.min_capital_ratio, selling.channels.funding.loss, selling.channels.fire_sales.impact],
    "markets": [selling.markets.assets, selling.markets.scale],
    "origins": [origin.quantity for origin in selling.origins],
}
answers["cascade"] = columns(ir.run_cascade(ir.contagion_graph(selling)))
answers["ranking"] = columns(ir.rank_institutions(ir.contagion_graph(selling)).set_index("institution").sort_index())
rescue = ir.plan_bailout(ir.contagion_graph(selling), 2)
answers["bailout"] = [rescue.rescued, rescue.failed, rescue.lower_bound, rescue.proven_optimal, names(rescue.table)]
answers["no loans"] = columns(
    ir.run_cascade(ir.contagion_graph(ir.read_banks("banks.csv", assets="assets.csv", fire_sales=sales, **stress)))
)

contagion = ir.contagion_graph(banks)
limits = {"objective": "failures", "exclude": ["local"], "cap": {"*": 400, "Harbour Bank": 250}}
plan = ir.plan_injection(contagion=contagion, budget=200, **limits, effort=0.5, seed=1)
least = ir.plan_injection(contagion, max_failures=1, exclude="Summit Bank", cap=1000)
assert isinstance(plan, ir.Injection) and plan.spent <= 200
fields = {field.name: getattr(plan, field.name) for field in dataclasses.fields(plan)}
assert ir.Injection(**fields).failed == dataclasses.replace(plan, spent=0).failed
answers["injection"] = {
    "budget": [plan.failed_before, plan.failed, plan.objective, plan.lower_bound, plan.proven_optimal, plan.meets_goal],
    "goal": [least.failed, round(least.spent, 2), round(least.lower_bound, 2), least.proven_optimal],
    "curve": plan.curve.groupby("failed").budget.min().round(2).tolist(),
    "columns": [names(plan.table), names(plan.curve)],
}

cases = ir.run_scenarios(
    network=banks,
    table=pd.read_csv("scenarios.csv"),
    budget=2,
    injection={"budget": 900, **limits},
    measure="expected_shortfall",
    objective="failures",
    budget_unit="count",
    seed_institution=None,
    effort=0.2,
    seed=1,
    threads=2,
)
assert isinstance(cases, ir.Scenarios)
answers["cases"] = {
    "risk": columns(cases.table.filter(regex="^failure_probability$|fundamental|contagious|tail_")),
    "outcomes": columns(cases.outcomes[["scenario", "probability", "fundamental", "failed", "loss"]]),
    "response": columns(cases.response),
    "plans": {kind: [each["score"], each["proven_optimal"]] for kind, each in cases.summary["plans"].items()},
    "columns": [names(each) for each in (cases.table, cases.outcomes, cases.plans, cases.distribution)],
    "keys": keys(cases.summary),
}
sampling = {"volatility": {"property_*": 0.03}, "correlation": 0.5, "loss_given_default": (0.3, 0.6)}
sampled = ir.run_scenarios(selling, count=100, **sampling, injection=600, effort=0.02)
answers["sampled"] = [sampled.outcomes.failed.tolist(), sampled.summary["failures"]["mean"], keys(sampled.summary)]
totals = {"path": "totals.csv", "columns": {"institution": "Name"}, "where": {"Period": 2031}, "ignore": "Others"}
drawn = ir.read_banks(totals | {"unit": "EUR m"}, reconstruct={"method": "sparse", "links_per_bank": 3, "seed": 1})
answers["over draws"] = ir.run_scenarios(drawn, draws=5, seed_institution="Beech").outcomes.failed.tolist()

result = ir.stress_test(
    name="mine",
    seed=1,
    threads=1,
    progress=False,
    **files,
    **stress,
    **channels,
    fire_sales=sales,
    budget=2,
    injection={"budget": 600, "effort": 0.2},
    scenarios={"table": pd.read_csv("scenarios.csv"), "effort": 0.05},
)
assert isinstance(result, ir.StressTest) and "mine" in str(result) and result._repr_html_()
assert result.figure(name="losses").axes
answers["stress test"] = {
    "tables": {name: names(table) for name, table in result.tables.items()},
    "summaries": keys(result.summaries),
    "figures": names(result.figures),
    "notes": len(result.notes),
    "exact": [columns(result.tables[name]) for name in ("cascade", "equilibrium", "channels", "sensitivity")],
}
totals |= {"where": {"Period": "2031"}}
small = ir.stress_test(institutions=totals, reconstruct="max_entropy", stages=["cascade"], solver="sa", theta=0.02)
answers["small"] = columns(small.tables["cascade"])
with tempfile.TemporaryDirectory() as folder:
    small.to_html(path=f"{folder}/report.html")
    small.to_excel(path=Path(folder, "report.xlsx"))
    answers["written"] = sorted(path.name for path in Path(folder).iterdir())

print(json.dumps(answers, default=lambda array: array.tolist()))
