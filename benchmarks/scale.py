"""Time and memory of the whole workflow on a user's files, by size. Prints Markdown.

python benchmarks/scale.py [example | paper | holdings:SIZE | banks:SIZE | us:FOLDER …]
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
import yaml
from printing import heading, row

from isingrisk import generate_network
from isingrisk.stages.bailout import BailoutSummary
from isingrisk.storage import read_record, write_table

DEFAULT = ("example", "paper", "holdings:10000")
COMMAND = str(Path(sys.executable).with_name("isingrisk"))
US_BANKS = {
    "unit": "USD k",
    "reconstruct": {"method": "sparse", "links_per_bank": 10, "draws": 1},
    "loss_given_default": 0.6,
    "shock": {"ln_re_dom": 0.9, "mbs": 0.9},
    "stages": ["cascade", "bailout", "injection", "worst_shock", "scenarios"],
    "budget": 8,
    "injection": {"budget": 5_000_000},
    "worst_shock": {"size": 0.02, "max_fall": 0.2},
    "scenarios": {"count": 1000, "volatility": {"*": 0.01, "ln_re_dom": 0.03, "mbs": 0.03}, "correlation": 0.5},
}

LOANS_PER_BANK = 2.4


def write_holdings(n: int, folder: Path) -> str:
    """Returns the network's settings."""
    core, regional = max(5, n // 100), n * 9 // 100
    tiers = [
        {"name": "core", "count": core, "size": 20, "integration": 0.55, "holders": [4, 18, 10]},
        {"name": "regional", "count": regional, "size": 5, "integration": 0.35, "holders": [0.4, 1.4, 5]},
        {"name": "local", "count": n - core - regional, "integration": 0.15, "holders": [0.05, 0.4, 1]},
    ]
    network = generate_network(tiers, 1)
    write_table(folder / "links.csv", network.holdings_table())
    write_table(folder / "institutions.csv", network.institutions_table())
    return f"holdings: links.csv, seed_institution: {network.names[0]}"


def write_banks(n: int, folder: Path) -> str:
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
    return "exposures: links.csv, shock: {'*': 0.963}"


def _memory(process: psutil.Process) -> int:
    memory = process.memory_full_info()
    return getattr(memory, "pss", memory.rss)


def measure(folder: Path, *targets: str) -> tuple[float, float]:
    """Seconds, and the peak of all processes' memory in GB. Pages that forked jobs share count once."""
    command = [COMMAND, "run", "--cores", "2", *targets]
    peak = 0
    start = time.perf_counter()
    with (folder / "run.log").open("w") as log:
        run = subprocess.Popen(command, cwd=folder, stdout=log, stderr=subprocess.STDOUT)
        while run.poll() is None:
            with suppress(psutil.Error):
                main = psutil.Process(run.pid)
                peak = max(peak, sum(map(_memory, [main, *main.children(recursive=True)])))
            with suppress(subprocess.TimeoutExpired):
                run.wait(1)
    if run.returncode:
        sys.exit((folder / "run.log").read_text())
    return time.perf_counter() - start, peak / 1e9


def write_config(case: str, folder: Path) -> str:
    """Returns the name of the case's largest network."""
    kind, _, detail = case.partition(":")
    if kind == "paper":
        return "paper1000"
    if kind == "example":
        subprocess.run([COMMAND, "init", "--banks"], cwd=folder, check=True, capture_output=True)
        return next(iter(yaml.safe_load((folder / "isingrisk.yaml").read_text())["networks"]))
    if kind == "us":
        files = {"institutions": "banks.csv", "assets": "assets.csv"}
        settings = US_BANKS | {key: str(Path(detail, file).resolve()) for key, file in files.items()}
    else:
        write = write_banks if kind == "banks" else write_holdings
        settings = yaml.safe_load(f"{{institutions: institutions.csv, budget: 8, {write(int(detail), folder)}}}")
    (folder / "isingrisk.yaml").write_text(yaml.safe_dump({"networks": {"scale": settings}}))
    return "scale"


def workflow(case: str, folder: Path) -> None:
    name = write_config(case, folder)
    seconds, memory = measure(folder)
    plan = read_record(folder / "results" / name / "bailout.json", BailoutSummary)
    outcome = f"{plan.failed_before:,}", f"{plan.failed:,}", f"{plan.lower_bound:,.0f}"
    row(case, f"{seconds:.0f} s", f"{memory:.2f} GB", *outcome)


if __name__ == "__main__":
    heading("The whole workflow", "case", "time", "memory", "fail", "with the rescues", "lower bound")
    for case in sys.argv[1:] or DEFAULT:
        with tempfile.TemporaryDirectory() as scratch:
            workflow(case, Path(scratch))
