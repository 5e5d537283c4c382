"""The capital injection with its curve, and the bailout's bound on dense networks."""

import logging
import resource
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from printing import heading, row
from scale import write_banks

from isingrisk import Contagion, contagion_graph, plan_bailout, plan_injection, read_banks


def sparse_banks(n: int, larger: float = 1) -> Contagion:
    """With loans that are `larger` by this factor, a small budget leaves a large cascade."""
    with tempfile.TemporaryDirectory() as folder:
        write_banks(n, Path(folder))
        network = read_banks(Path(folder, "institutions.csv"), Path(folder, "links.csv"), shock={"*": 0.963})
    return contagion_graph(replace(network, exposures=larger * network.exposures))


def dense_banks(n: int) -> Contagion:
    """Every bank lends to every other, and a shock leaves a tenth of them insolvent."""
    rng = np.random.default_rng(1)
    sizes = 1000 * rng.lognormal(0, 1, n)
    sheets = {
        "bank": [f"Bank {i}" for i in range(n)],
        "total_assets": sizes,
        "equity": sizes * rng.uniform(0.03, 0.1, n),
    }
    totals = pd.DataFrame(sheets).assign(interbank_assets=sizes * rng.uniform(0.05, 0.25, n))
    return contagion_graph(read_banks(totals, reconstruct="max_entropy", shock={"*": 0.955}, loss_given_default=0.6))


def measure(name: str, contagion: Contagion, budget: float | None, max_failures: int | None = None) -> None:
    start = time.perf_counter()
    plan = plan_injection(contagion, budget, max_failures=max_failures)
    seconds, memory = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    given = plan.curve[plan.curve.budget == (plan.spent if budget is None else budget)].iloc[0]
    goal = f"at most {max_failures} fail" if budget is None else f"{budget:,.0f}"
    best_rule = f"{given[['by_size', 'by_deficit', 'common_ratio']].min():,.0f}"
    found, bound = (f"{value:,.{2 * (budget is None)}f}" for value in (plan.objective, plan.lower_bound))
    proven = f"{(plan.curve.lower_bound >= plan.curve.objective).mean():.0%}"
    row(name, goal, f"{plan.failed_before:,}", found, bound, best_rule, proven, f"{seconds:.1f} s", f"{memory:.1f} GB")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    plan_injection(sparse_banks(50), 10)  # compile
    columns = "network", "budget", "fail", "found", "bound", "best rule of thumb", "curve proven", "time", "peak memory"
    heading("Capital injection", *columns)
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
    if (folder / "banks.csv").exists():
        banks = read_banks(
            folder / "banks.csv", assets=folder / "assets.csv", reconstruct="max_entropy", loss_given_default=0.6
        )
        assert banks.assets
        eba = contagion_graph(replace(banks, assets=banks.assets.shocked({"sovereign_*": 0.8})))
        measure("EBA 2016", eba, 20_000)
        measure("EBA 2016", eba, None, 2)
    for name, contagion in {
        "1,000 sparse": sparse_banks(1000, 2.5),
        "5,000 sparse": sparse_banks(5000),
        "700 dense": dense_banks(700),
    }.items():
        deficit = -contagion.model.buffer[contagion.model.fundamental_defaults].sum()
        for share in (0.05, 0.3):
            measure(name, contagion, round(share * deficit))

    heading("Rescues among densely linked banks", "banks", "rescues", "fail", "with the plan", "lower bound", "time")
    for n in (400, 700):
        contagion, start = dense_banks(n), time.perf_counter()
        rescue = plan_bailout(contagion, 5)
        row(
            n,
            5,
            rescue.failed_before,
            rescue.failed,
            f"{rescue.lower_bound:.0f}",
            f"{time.perf_counter() - start:.1f} s",
        )
