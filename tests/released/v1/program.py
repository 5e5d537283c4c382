"""A user's program that calls every public name of the release, with every argument.

Run in this folder, it prints its exact answers as JSON. answers.json is what the release printed.
"""

import dataclasses
import json
import tempfile
from pathlib import Path

import dimod
import networkx as nx
import numpy as np
import pandas as pd

import isingrisk as ir
from isingrisk.annealing import SASampler, SQAPTSampler, SQASampler

answers = {}


def columns(table):
    return json.loads(table.to_json(orient="columns", double_precision=8))


network = ir.read_network(
    holdings={"path": "holdings.csv", "encoding": "utf-8", "decimal": "."},
    institutions=pd.read_csv("institutions.csv"),
    assets="assets.csv",
    prices=Path("prices.csv"),
    shock={"property": 0.7},
    integration=None,
    matrix_rows="holders",
)
answers["network"] = {
    "names": network.names,
    "size": len(network),
    "tiers": network.tiers,
    "missing": network.missing,
    "position": network.position(name="Elm Mutual"),
    "holdings": network.holdings.toarray(),
    "vectors": [network.bailout_cost, network.threshold, network.failure_cost],
    "balance_sheets": network.balance_sheets(),
    "assets": [network.assets.names, network.assets.prices, network.assets.shock, network.assets.ownership.toarray()],
    "income": [network.assets.income(shocked=False), network.assets.shocked(shock={"bonds": 0.5}).income()],
    "value_of": network.value_of(income=np.ones(len(network))),
    "dependency": network.dependency(issuers=np.array([0, 3])),
    "table": columns(network.table(number=range(len(network)))),
    "holdings_table": columns(network.holdings_table()),
    "institutions_table": columns(network.institutions_table()),
}
graph = nx.DiGraph([("a", "b", {"amount": 30}), ("c", "b", {"amount": 10})])
answers["graph"] = columns(ir.read_network(graph, integration=0.4).holdings_table())

generated = ir.generate_network(
    tiers=[{"name": "all", "count": 9, "size": 2, "integration": 0.4, "holders": [2], "bailout_cost": 1.5}],
    seed=5,
    draw=1,
    assets=2,
    total_value=40,
    threshold=(0.8, 0.9),
    failure_cost=0.5,
)
answers["generated"] = [columns(generated.holdings_table()), columns(generated.institutions_table())]

contagion = ir.contagion_graph(network=network, theta=0.02, seed_institution="Alder Bank")
answers["contagion"] = {
    "fields": [contagion.network.names, contagion.theta, contagion.links.toarray(), contagion.seed],
    "seed_institution": [contagion.seed_institution, ir.contagion_graph(generated, 0.05).seed_institution],
    "dependents": contagion.dependents,
    "waves": [contagion.waves(), contagion.waves(rescued=np.arange(len(network)) == 1)],
    "replaced": dataclasses.replace(contagion, seed=1).waves(),
    "built": ir.Contagion(network=network, theta=0.02, links=contagion.links, seed=2).waves(),
}
bare = ir.Network(network.names, network.holdings, network.tiers, network.bailout_cost, None, None, None)
answers["built_network"] = [bare.missing, columns(ir.run_cascade(ir.contagion_graph(bare, 0.02, "Birch Bank")))]

answers["equilibrium"] = columns(ir.solve_equilibrium(network=network))
answers["cascade"] = columns(ir.run_cascade(contagion=contagion))
answers["ranking"] = columns(ir.rank_institutions(contagion=contagion))

for rule, objective, budget_unit in [("graph", "failures", "cost"), ("value", "lost_value", "count")]:
    plan = ir.plan_bailout(
        contagion=contagion,
        budget=2,
        rule=rule,
        objective=objective,
        budget_unit=budget_unit,
        effort=0.5,
        seed=1,
        threads=2,
    )
    assert isinstance(plan, ir.Bailout) and plan.method in list(plan.methods.method)
    answers[f"bailout by {rule}"] = {
        "plan": [plan.rescued, plan.cost, plan.failed_before, plan.failed],
        "proof": [plan.objective, plan.lower_bound, plan.proven_optimal],
        "table": columns(plan.table),
        "methods": dict.fromkeys(plan.methods),
    }

response = ir.estimate_susceptibility(contagion=contagion, strength=5, beta=1.5, num_sweeps=1000, seed=1, threads=2)
assert isinstance(response, ir.Susceptibility)
assert abs(response.magnetization) < 1 and 0 < response.magnetization_error < 0.1
assert response.r_hat >= 1 and response.ess > 400 and response.sweeps >= 1000
answers["susceptibility"] = {
    "table": dict.fromkeys(response.table),
    "tiers": dict.fromkeys(response.tiers),
    "summary": dict.fromkeys(response.summary()),
    "shapes": [response.chi.shape, response.chi_error.shape],
    "converged": response.converged,
}

with tempfile.TemporaryDirectory() as folder:
    network.save(path=f"{folder}/network.json")
    contagion.save(path=f"{folder}/contagion.json")
    for stored in (folder, "results/example"):
        assert ir.Network.load(path=f"{stored}/network.json").names == network.names
        loaded = ir.Contagion.load(network_path=f"{stored}/network.json", path=f"{stored}/contagion.json")
        assert columns(ir.run_cascade(loaded)) == answers["cascade"]
answers["stored"] = columns(ir.read_table(path="results/example/cascade.csv"))

try:
    ir.contagion_graph(network, seed_institution="nobody")
except ir.InputError as error:
    answers["error"] = isinstance(error, ValueError)

model = dimod.generators.ran_r(3, 8, seed=1)
common = {"num_reads": 16, "num_sweeps": 200, "seed": 1, "num_threads": 2, "beta_range": (0.1, 20)}
quantum = {**common, "gamma_range": (3, 0.01), "num_slices": 4}
answers["ground energy"] = [
    SASampler().sample(bqm=model, domain_moves=False, **common).first.energy,
    SQASampler().sample(bqm=model, domain_moves=None, **quantum).first.energy,
    SQAPTSampler().sample(bqm=model, domain_moves=True, num_replicas=2, **quantum).first.energy,
]

print(json.dumps(answers, default=lambda array: array.tolist()))
