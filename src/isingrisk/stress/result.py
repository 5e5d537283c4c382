"""What `stress_test` returns."""

from __future__ import annotations

import json
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from isingrisk.arguments import converted
from isingrisk.errors import InputError, nearest
from isingrisk.report.chapter import Chapter
from isingrisk.report.text import as_text
from isingrisk.runner.config import Config
from isingrisk.storage import File, write_bytes, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH = 110
_MOST_DPI = 130  # in the page, which has no use for more


class StressTest:
    """What `stress_test` returns. Printed, it gives the main findings, and in a notebook the report's first screen.

    Attributes
    ----------
    tables
        What [each CSV file](results.md) would hold, by its name: `tables["cascade"]` is `cascade.csv`.
    summaries
        The same for each stage's JSON file, with its bounds and proofs.
    figures
        The names of those that have something to show. `figure(name)` draws one with matplotlib.
    notes
        What the reader noticed, and what was assumed or left out.
    to_html, to_excel
        Each takes a path, and writes the report or the workbook.

    References
    ----------
    Upper (2011), Simulation methods to assess the danger of contagion in interbank markets.

    Examples
    --------
    >>> banks = pd.DataFrame({"bank": ["a", "b"], "equity": [8, 5], "total_assets": [100, 60]})
    >>> loans = pd.DataFrame({"lender": ["a"], "borrower": ["b"], "amount": [20]})
    >>> result = ir.stress_test(institutions=banks, exposures=loans, shock={"b": 0.9}, budget=1)
    >>> result.summaries["bailout"]["proven_optimal"], "losses" in result.figures
    (True, True)
    """

    def __init__(self, chapter: Chapter, config: Config, hashes: dict[str, str]) -> None:
        self._chapter, self._config, self._hashes = chapter, config, hashes

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        return self._chapter.tables()

    @cached_property
    def summaries(self) -> dict[str, dict[str, Any]]:
        results = self._chapter.results
        return {each.stage.name: json.loads(each.files.content(f"{each.stage.name}.json")) for each in results}

    @property
    def figures(self) -> list[str]:
        return [name for result in self._chapter.results for name in result.figures()]

    @property
    def notes(self) -> list[str]:
        return list(self._chapter.run.notes)

    def figure(self, name: str) -> Figure:
        name = converted("name", name, str)
        for result in self._chapter.results:
            if any(name in drawing.figures for drawing in result.drawings()):
                return result.figure(name)
        hint = nearest(name, self.figures) or f" There are {', '.join(self.figures) or 'none'}."
        raise InputError(f"There is no figure '{name}'.{hint}")

    def to_html(self, path: File) -> None:
        from isingrisk.plots.draw import rendered
        from isingrisk.report.page import Provenance, report_page

        def png(_: str, name: str) -> bytes:
            return rendered(self.figure(name), "png", min(self._config.figures.dpi, _MOST_DPI))

        chapter, config = self._chapter, self._config
        provenance = Provenance(
            seed=config.seed, config=config.text, networks={chapter.name: chapter.run}, hashes=self._hashes
        )
        write_text(path, report_page(provenance, [chapter], png, [], {}, has_files=False))

    def to_excel(self, path: File) -> None:
        from isingrisk.report.workbook import workbook

        write_bytes(path, workbook([self._chapter], {}))

    def __repr__(self) -> str:
        return "\n".join([as_text(self._chapter, _WIDTH), *(f"Note: {note}" for note in self._chapter.notes)])

    def _repr_html_(self) -> str:
        from isingrisk.report.page import overview

        return overview(self._chapter)
