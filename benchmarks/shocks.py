"""The worst shock, at default settings, with its curve. Prints Markdown.

python benchmarks/shocks.py [FOLDER with the EBA's banks.csv and assets.csv]
"""

import resource
import sys
from pathlib import Path

from networks import generated
from printing import heading, row, timed

from isingrisk import find_worst_shock, read_banks
from isingrisk.network.base import BaseNetwork


def measure(name: str, network: BaseNetwork, size: float, max_fall: float) -> None:
    seconds, worst = timed(lambda: find_worst_shock(network, size, max_fall=max_fall))
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    even = worst.curve.even_failed[worst.curve["size"] == size].iloc[0]
    row(name, size, even, worst.failed, worst.upper_bound, f"{seconds:.1f} s", f"{memory:.1f} GB")


if __name__ == "__main__":
    find_worst_shock(generated("paper20", assets=3), 0.1)  # compile
    heading("The worst shock", "network", "size", "even shock", "found", "upper bound", "time", "peak memory")
    for size in (0.08, 0.12):
        measure("100 institutions, 5 assets", generated("paper100", assets=5), size, 0.6)
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
    if (folder / "banks.csv").exists():
        banks = read_banks(
            folder / "banks.csv", assets=folder / "assets.csv", reconstruct="max_entropy", loss_given_default=0.6
        )
        for size in (0.001, 0.0025, 0.005, 0.01, 0.02):
            measure("EBA 2016", banks, size, 0.2)
    measure("1,000 institutions, 200 assets", generated("paper1000", assets=200), 0.08, 0.6)
