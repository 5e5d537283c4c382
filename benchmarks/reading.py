"""The time to read a supervisor's loss rates for the largest network, beside pandas on the same file."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from printing import heading, row

import isingrisk as ir

BANKS, ASSETS, YEARS = 10_000, 20, 3


def main(folder: Path) -> None:
    rng = np.random.default_rng(0)
    names, assets = [f"Bank {i}" for i in range(BANKS)], [f"portfolio_{k}" for k in range(ASSETS)]
    held = pd.MultiIndex.from_product([names, assets], names=["bank", "asset"])
    yearly = pd.MultiIndex.from_product([names, assets, range(2027, 2027 + YEARS)], names=["bank", "asset", "year"])
    pd.DataFrame({"bank": names, "equity": 100}).to_csv(folder / "banks.csv", index=False)
    pd.DataFrame({"amount": rng.uniform(10, 90, len(held))}, held).to_csv(folder / "assets.csv")
    pd.DataFrame({"loss_rate": rng.uniform(0, 0.02, len(yearly))}, yearly).to_csv(folder / "rates.csv")
    banks, holdings, rates = (folder / f"{name}.csv" for name in ("banks", "assets", "rates"))
    heading(f"Reading {len(yearly):,} loss rates", "what", "time")
    for label, read in {
        "the banks and their assets": lambda: ir.read_banks(banks, assets=holdings),
        "those and the loss rates": lambda: ir.read_banks(banks, assets=holdings, loss_rates=rates),
        "pandas, the loss rates alone and unchecked": lambda: pd.read_csv(rates),
    }.items():
        start = time.perf_counter()
        read()
        row(label, f"{time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
