"""How the paper's run ends in the terminal."""

from pathlib import Path

from isingrisk.paper.reproduction import OTHER_FIGURES, reproduced
from isingrisk.storage import read_table


def conclusion(table: Path, figures: set[str]) -> str:
    """`figures` are the files that are up to date."""
    rows = read_table(table).fillna("–").astype(str)
    entries = {
        each.figure: (each.file, f"\n            {each.quantity}. Paper: {each.paper}. Ours: {each.ours}.")
        for each in reproduced(rows)
    }
    entries |= {number: (file, "") for number, file in OTHER_FIGURES.items()}
    lines = [f"  Figure {number}  {file}{more}" for number, (file, more) in sorted(entries.items()) if file in figures]
    return "\n".join(
        [
            "The paper's figures, on networks that are generated and calibrated to it, since it publishes none:",
            *lines,
            f"Each has a PDF beside it. results/README.md compares all {len(rows)} numbers, and says why some differ.",
        ]
    )
