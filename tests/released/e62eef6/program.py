"""A user's program that uses every public name and argument that commit e62eef6 added.

Run in this folder, it prints its exact answers as JSON. answers.json is what the release printed.
"""

import dataclasses
import json
import tempfile
from pathlib import Path

import dimod
import numpy as np
import pandas as pd

import isingrisk as ir
from isingrisk.annealing import SASampler, SQAPTSampler, SQASampler

answers = {}


def columns(table):
    return json.loads(table.to_json(orient="columns", double_precision=8))


banks = ir.read_banks(
    institutions=pd.read_csv("banks.csv"),
    exposures=Path("loans.csv"),
    reconstruct=None,
    assets="assets.csv",
    shock={"property_*": 0.82},
    loss_given_default=0.6,
    matrix_rows=None,
)
assert isinstance(banks, ir.BankNetwork)
answers["banks"] = {
    "roster": [banks.names, banks.tiers, len(banks), banks.position(name="Summit Bank"), banks.missing],
    "loans": [banks.exposures.toarray(), banks.interbank_assets, banks.interbank_liabilities],
    "vectors": [banks.equity, banks.total_assets, banks.threshold, banks.bailout_cost, banks.failure_cost],
    "assumed": [banks.loss_given_default, banks.reconstruction, banks.premises.shock, banks.premises.banks],
    "assets": [banks.assets.names, banks.assets.shock, banks.assets.losses(), dict(banks.assets.scenario)],
    "methods": [banks.capital(), banks.shock_losses(), banks.margin_above(threshold=10.0), banks.sizes()],
    "table": columns(banks.marked(table=banks.table(number=range(len(banks))))),
    "exposures_table": columns(banks.exposures_table()),
    "institutions_table": columns(banks.institutions_table()),
}
fields = {field.name: getattr(banks, field.name) for field in dataclasses.fields(banks)}
milder = dataclasses.replace(ir.BankNetwork(**fields), loss_given_default=0.3, assets=banks.assets.shocked({"*": 0.94}))
answers["replaced"] = columns(ir.run_cascade(ir.contagion_graph(milder)))

stress = ir.contagion_graph(network=banks, theta=0.01, seed_institution=None, rule="capital")
answers["contagion"] = {
    "fields": [stress.rule, stress.seed, stress.trigger, stress.seed_institution, stress.links.toarray()],
    "waves": [stress.waves(), stress.dependents, stress.held_failed],
    "models": [stress.model.fails(), stress.model_under(rule="capital").waves(), stress.implications.links.toarray()],
    "built": ir.Contagion(network=banks, theta=0.01, links=stress.links, seed=0, rule="capital").waves(),
}
answers["clearing"] = columns(ir.solve_equilibrium(network=banks, alpha=0.9, beta=0.8))
answers["cascade"] = columns(ir.run_cascade(stress))
answers["ranking"] = columns(ir.rank_institutions(stress).set_index("institution").sort_index())
answers["calm ranking"] = columns(ir.rank_institutions(ir.contagion_graph(ir.read_banks("banks.csv", "loans.csv"))))
plan = ir.plan_bailout(stress, 2, rule=None)
answers["bailout"] = [plan.rescued, plan.is_rescued, plan.failed, plan.lower_bound, columns(plan.table)]
answers["susceptibility"] = dict.fromkeys(ir.estimate_susceptibility(stress, strength=1, num_sweeps=400).table)

worst = ir.find_worst_shock(network=banks, size=0.045, max_fall={"*": 0.2}, effort=0.5, seed=1)
assert isinstance(worst, ir.WorstShock) and worst.shock.keys() <= set(banks.assets.names)
answers["worst shock"] = {
    "proof": [worst.failed, worst.upper_bound, worst.proven_optimal],
    "columns": [dict.fromkeys(table) for table in (worst.assets, worst.table, worst.curve)],
    "milestones": [[each.name, each.failed, each.lower_bound <= each.size] for each in worst.milestones],
    "even": [round(each.even_size, 5) for each in worst.milestones],
}

totals = {"path": "totals.csv", "columns": {"institution": "Name"}, "where": {"Period": 2031}, "ignore": "Others"}
single = {"columns": {"lender": "Source", "borrower": "Target", "amount": "Weight"}, "where": {"Period": [2031]}}
single |= {"path": pd.read_csv("single_loans.csv"), "ignore": ["Others"], "diagonal": "ignore", "repeats": "add"}
answers["read"] = [
    columns(ir.read_banks(totals, single).exposures_table()),
    columns(ir.read_banks(totals, "borrowers_in_rows.csv", matrix_rows="borrowers").exposures_table()),
    columns(ir.read_banks(totals, reconstruct="max_entropy").exposures_table()),
]
drawn = ir.read_banks(totals, reconstruct={"method": "sparse", "density": 0.5, "seed": 3})
answers["drawn"] = [drawn.reconstruction.method, drawn.exposures.toarray(), drawn.redrawn(draw=2).exposures.toarray()]
draws = ir.run_draws(
    contagion=ir.contagion_graph(drawn, seed_institution="Beech"),
    draws=8,
    rescued=["Ash"],
    budget=1,
    objective="lost_value",
    budget_unit="count",
    effort=0.5,
    seed=1,
)
assert isinstance(draws, ir.Draws)
answers["draws"] = {
    "table": columns(draws.table.filter(like="failure_probability")),
    "outcomes": columns(draws.outcomes.filter(regex="draw|links|^failed$|with_plan|objective_own|bound|proven")),
    "columns": [dict.fromkeys(draws.table), dict.fromkeys(draws.outcomes)],
}

shares = ir.read_network(
    "holdings.csv", "institutions.csv", assets="shares_of_assets.csv", prices="prices.csv", shock={"prop*": 0.7}
)
valued = ir.contagion_graph(shares, 0.02, "Alder Bank", rule="value")
answers["valued"] = [columns(ir.run_cascade(valued)), shares.sizes(), ir.find_worst_shock(shares, 0.1).failed]
answers["alpha on holdings"] = columns(ir.solve_equilibrium(shares, alpha=0.5, beta=0.5))

with tempfile.TemporaryDirectory() as folder:
    banks.save(path=f"{folder}/network.json")
    stress.save(path=f"{folder}/contagion.json")
    for stored in (folder, "results/banks"):
        assert ir.BankNetwork.load(path=f"{stored}/network.json").names == banks.names
        loaded = ir.Contagion.load(f"{stored}/network.json", f"{stored}/contagion.json")
        assert columns(ir.run_cascade(loaded)) == answers["cascade"]

model = dimod.generators.ran_r(3, 8, seed=1)
starts = {"initial_states": [dict.fromkeys(range(8), 1)], "initial_states_generator": "tile", "num_reads": 32}
custom = {"beta_schedule": np.geomspace(0.1, 20, 100), "beta_schedule_type": "custom", "num_sweeps_per_beta": 2}
answers["ground energy"] = [
    sampler.sample(model, seed=1, interrupt_function=lambda: False, **starts, **custom).first.energy
    for sampler in (SASampler(), SQASampler(), SQAPTSampler())
] + [SASampler().sample(model, (0.1, 20), 32, 200, 1, "linear", 1).first.energy]

print(json.dumps(answers, default=lambda array: array.tolist()))
