"""Tell a line of totals from an institution, by its label and by its arithmetic."""

import re
from collections.abc import Collection
from functools import lru_cache

import numpy as np
import pandas as pd

from isingrisk.reading.tables.cells import Sheet

ROUNDING = 0.01  # a published total may differ from the sum of its rounded parts by this share
_NEARLY_ALL = 0.95  # a line that holds this share of all the others may be their total
_WORD = (
    r"(grand |sub-?)?totals?|totaux|total[ei]|totaa?lt?|sum|summe|somme|suma|gesamt\w*|insgesamt|overall|razem"
    r"|итого|всего|合計|合计"
)
_ALL = r"all (reporting )?(countries|economies|banks|institutions|counterparties)"
_COMPANY = r"\b(s\.?a\.?|se|ag|plc|ltd|inc|corp|bank|capital|group|fund|trust)\.?$"


@lru_cache(maxsize=1 << 16)
def is_total(name: str) -> bool:
    """A label that is a word for a total, and nothing else."""
    return bool(re.fullmatch(rf"({_WORD}|(row|column) (total|sum)|total général|{_ALL}):?", name.casefold()))


@lru_cache(maxsize=1 << 16)
def may_be_total(name: str) -> bool:
    """Also 'Total claims' and 'World', which could be names."""
    hinted = re.search(rf"^({_WORD})\b|\b({_WORD})\W*$|{_ALL}|^(all|world)$", name.casefold())
    return (
        is_total(name)
        or name.casefold() == "total capital"
        or bool(hinted and not re.search(_COMPANY, name.casefold()))
    )


def total_lines(
    sheet: Sheet, frame: pd.DataFrame, side: str, labels: dict[str, int], known: Collection[str], lone: Collection[str]
) -> set[str]:
    """The names on one `side` of the entries that are totals. A doubtful one is a problem.

    `labels` gives each name's row. `known` are listed as institutions, and `lone` label only one axis of a matrix.
    """
    other = "held" if side == "holder" else "holder"
    frame = frame[frame.value > 0]
    is_part = ~frame[side].map(lambda name: may_be_total(name) and name not in known).astype(bool)
    as_part = frame.value * is_part  # one total is no part of another
    rest = as_part.groupby(frame[other]).transform("sum") - as_part
    parts = is_part.groupby(frame[other]).transform("sum") - is_part
    margin = frame[other].map(may_be_total).astype(bool)  # the corner of a matrix with both totals
    tests = pd.DataFrame(
        {
            "adds_up": np.isclose(frame.value, rest, rtol=ROUNDING, atol=0) | margin,
            "covers": (frame.value >= _NEARLY_ALL * rest) | margin,
            "sums": (parts > 1) & ~margin,
        }
    ).groupby(frame[side])
    facts = tests.agg({"adds_up": "all", "covers": "all", "sums": "sum"}).to_dict("index")
    everyone, lines = set(frame[other]), frame.groupby(side)[other]
    found = set()
    for name, row in labels.items():
        if name in known:
            continue
        fact = facts.get(name, {})
        adds_up = fact.get("adds_up", False)
        covers = fact.get("covers", False)
        sums = fact.get("sums", 0)
        # Without a telling label, only a line that adds up every other one is suspect.
        complete = adds_up and sums > 1 and everyone <= {name, *lines.get_group(name)}
        if may_be_total(name):
            everything = bool(re.search(_ALL, name.casefold()))  # in an extract it exceeds the parts that are listed
            sure = everything or name in lone or (adds_up and (sums or is_total(name)))
            doubtful = is_total(name) or covers
        else:
            sure, doubtful = complete and name in lone, complete
        if sure or doubtful:
            found.add(name)
        if doubtful and not sure:
            cause = f"'{name}' may be a total. If it is an institution, {_remedy(name)}. `ignore` leaves it out."
            sheet.problem(row, cause, ignore=[name])
    return found


def _remedy(name: str) -> str:
    return "give it a longer name" if is_total(name) else "list it in an institutions file"
