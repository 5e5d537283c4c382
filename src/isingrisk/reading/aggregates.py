"""Find the aggregates in a table of exposures: lines such as 'Euro area' that sum other lines.

Read as institutions, they would count their members twice. The evidence is the label, and whether other lines add up
to the line.
"""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from isingrisk.errors import some
from isingrisk.reading.tables.cells import Sheet

_GROUP = re.compile(
    r"((developed|developing|advanced|emerging|industrial\w*|offshore|european|asian|african|\w+[- ]income|non-\w+|oecd"
    r"|eu|euro area)\b.*\b(countries|economies|markets?|cent(re|er)s|europe|asia|pacific|america|caribbean|east)"
    r"|euro ?(area|zone)|european union|(eu|ea|g)[- ]?(7|8|10|1[5-9]|2[0-8])|eu|oecd|opec|asean|brics|nordics|benelux"
    r"|(sub-saharan |(north|south|east|west|central)(ern)? )?(europe|asia|americas?)|(sub-saharan |north )?africa"
    r"|oceania|middle east|latin america|(africa|asia|latin america|middle east) ?(and|&|-) ?[\w ]+)"
    r"( ?[(\[-].*)?"
)
_SUM_WITHIN = 1e-3  # published parts add up to their total to about this share
_MOST_NAMES = 400  # on one side, for the search for sums: more than there are countries
_ENOUGH_SUMS = 3  # distinct entries that are sums of several lines. Fewer can be chance


def is_group(name: str) -> bool:
    """By its label, which may follow a code as in '5R:Advanced economies'."""
    return bool(_GROUP.fullmatch(re.sub(r"^\w{1,4} ?: ?", "", name.casefold())))


def group_lines(
    sheet: Sheet, frame: pd.DataFrame, side: str, labels: dict[str, int], known: Collection[str]
) -> set[str]:
    """The aggregates among the names on one `side`, holder or held. One that is likely but unproven is an error."""
    other = "held" if side == "holder" else "holder"
    frame = frame[frame.value > 0]
    opposite, present = set(frame[other]), set(frame[side])
    candidates = [name for name in labels if name in present and name not in known]
    candidates = [name for name in candidates if is_group(name) or name not in opposite]
    values = None
    if candidates and len(present) <= _MOST_NAMES and len(opposite) <= _MOST_NAMES:
        values = frame.pivot_table("value", other, side, "sum", fill_value=0)
    found, doubtful = set(), []
    for name in candidates:
        parts, sums = ([], 0) if values is None else _parts_of(name, values)
        if is_group(name) and sums:
            sheet.notice(f"left out '{name}', which is the sum of {some(parts)}.")
            found.add(name)
        elif sums >= _ENOUGH_SUMS or (is_group(name) and name not in opposite):
            doubtful.append(name)
        elif is_group(name):
            sheet.notice(f"'{name}' is read as one institution. If it includes others, list it under `ignore`.")
        elif sums > 1:
            sheet.notice(f"'{name}' equals the sum of {some(parts)}. If it is their total, list it under `ignore`.")
    if doubtful:
        sheet.problem(
            labels[doubtful[0]],
            f"{some((repr(name) for name in doubtful), 20)} may be a total of the others, and so count them "
            "twice. To keep such a name, list it in an institutions file. `ignore` leaves it out.",
            ignore=doubtful,
        )
    return found | set(doubtful)


def _parts_of(name: str, values: pd.DataFrame) -> tuple[list[str], int]:
    """Other lines that add up to this one, chosen greedily, and how many distinct entries need several of them."""
    total = values[name].to_numpy(float)
    unexplained = total * (1 + _SUM_WITHIN)
    fits = (values.to_numpy() <= unexplained[:, None]).all(axis=0)
    smaller = values.loc[:, fits & (values.columns != name)]
    parts = []
    for part in sorted(smaller, key=lambda part: (is_group(part), -smaller[part].sum())):
        if (smaller[part].to_numpy() <= unexplained).all():
            unexplained = unexplained - smaller[part].to_numpy()
            parts.append(part)
    if not (unexplained <= 2 * _SUM_WITHIN * total).all():
        return [], 0
    return parts, len(np.unique(total[(smaller[parts] > 0).sum(axis=1) > 1]))
