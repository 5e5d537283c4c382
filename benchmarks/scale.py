"""Time and memory of the whole workflow on a user's files, by size. Prints Markdown.

python benchmarks/scale.py [holdings:SIZE | banks:SIZE …]
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from printing import heading, row

from isingrisk import generate_network
from isingrisk.stages.bailout.summary import BailoutSummary
from isingrisk.storage import read_record, write_table

DEFAULT = ("holdings:100", "holdings:1000", "holdings:10000", "banks:5000")
LOANS_PER_BANK = 2.4


def write_holdings(n: int, folder: Path) -> tuple[int, str]:
    """The number of links, and the network's settings."""
    core, regional = max(5, n // 100), n * 9 // 100
    tiers = [
        {"name": "core", "count": core, "size": 20, "integration": 0.55, "holders": [4, 18, 10]},
        {"name": "regional", "count": regional, "size": 5, "integration": 0.35, "holders": [0.4, 1.4, 5]},
        {"name": "local", "count": n - core - regional, "integration": 0.15, "holders": [0.05, 0.4, 1]},
    ]
    network = generate_network(tiers, 1)
    write_table(folder / "links.csv", network.holdings_table())
    write_table(folder / "institutions.csv", network.institutions_table())
    return network.holdings.nnz, f"holdings: links.csv, seed_institution: {network.names[0]}"


def write_banks(n: int, folder: Path) -> tuple[int, str]:
    """Large banks lend and borrow more often. A loan is up to half of the lender's equity, which a shock thins."""
    rng = np.random.default_rng(1)
    names = np.array([f"Bank {i}" for i in range(n)])
    sizes = 1000 * rng.lognormal(0, 1.5, n)
    equity = sizes * rng.uniform(0.03, 0.12, n)
    wanted = int(LOANS_PER_BANK * n)
    odds = np.sqrt(sizes) / np.sqrt(sizes).sum()
    loans = pd.DataFrame(
        {"i": rng.choice(n, 2 * wanted, p=odds), "j": rng.choice(n, 2 * wanted, p=sizes / sizes.sum())}
    )
    loans = loans[loans.i != loans.j].drop_duplicates().head(wanted)
    amounts = np.minimum(equity[loans.i] * rng.uniform(0.05, 0.5, wanted), 0.1 * sizes[loans.j])
    write_table(
        folder / "links.csv", pd.DataFrame({"lender": names[loans.i], "borrower": names[loans.j], "amount": amounts})
    )
    write_table(folder / "institutions.csv", pd.DataFrame({"bank": names, "equity": equity, "total_assets": sizes}))
    return wanted, "exposures: links.csv, shock: {'*': 0.963}"


def measure(folder: Path, *targets: str) -> tuple[float, float]:
    """Seconds, and the peak of all processes' resident memory in GB."""
    command = [str(Path(sys.executable).with_name("isingrisk")), "run", "--cores", "2", *targets]
    peak = 0
    start = time.perf_counter()
    with (folder / "run.log").open("w") as log:
        run = psutil.Popen(command, cwd=folder, stdout=log, stderr=subprocess.STDOUT)
        while run.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(process.memory_info().rss for process in [run, *run.children(recursive=True)]))
            time.sleep(0.2)
    if run.returncode:
        sys.exit((folder / "run.log").read_text())
    return time.perf_counter() - start, peak / 1e9


def workflow(case: str, folder: Path) -> None:
    kind, size = case.split(":")
    write = write_banks if kind == "banks" else write_holdings
    links, settings = write(int(size), folder)
    config = f"networks: {{scale: {{institutions: institutions.csv, budget: 8, {settings}}}}}"
    (folder / "isingrisk.yaml").write_text(config)
    seconds, memory = measure(folder)
    plan = read_record(folder / "results/scale/bailout.json", BailoutSummary)
    outcome = f"{plan.failed_before:,}", f"{plan.failed:,}", f"{plan.lower_bound:,.0f}"
    row(kind, f"{int(size):,}", f"{links:,}", f"{seconds:.0f} s", f"{memory:.2f} GB", *outcome)


if __name__ == "__main__":
    columns = "network", "institutions", "links", "time", "memory", "fail", "with 8 rescues", "lower bound"
    heading("The whole workflow", *columns)
    for case in sys.argv[1:] or DEFAULT:
        with tempfile.TemporaryDirectory() as scratch:
            workflow(case, Path(scratch))
