"""The whole workflow on the EBA's banks, with credit losses alone and with every channel."""

import sys
import tempfile
from pathlib import Path

import yaml
from printing import heading, row
from scale import measure


def seconds(data: Path, multiplier: float, channels: dict) -> float:
    network = {
        "institutions": str(data / "banks_with_rwa.csv"),
        "assets": str(data / "assets_with_bonds.csv"),
        "reconstruct": {"method": "max_entropy"},
        "loss_given_default": 0.6,
        "shock": {"sovereign_*": multiplier},
        "budget": 3,
        "worst_shock": {"size": 0.005, "max_fall": 0.2},
    }
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "isingrisk.yaml").write_text(yaml.safe_dump({"networks": {"eba": network | channels}}))
        return measure(Path(folder))[0]


if __name__ == "__main__":
    data = Path(sys.argv[1]).resolve()
    every = {
        "min_capital_ratio": 0.045,
        "funding": {},
        "fire_sales": {"markets": str(data / "markets.csv"), "impact": 5},
    }
    seconds(data, 0.9, every)  # compile
    heading("Channels", "fall in sovereign debt", "credit losses alone", "every channel", "ratio")
    for multiplier in (0.9, 0.8):
        alone, together = seconds(data, multiplier, {}), seconds(data, multiplier, every)
        row(f"{1 - multiplier:.0%}", f"{alone:.0f} s", f"{together:.0f} s", f"{together / alone:.2f}")
