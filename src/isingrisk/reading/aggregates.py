"""Tell a region or another group of institutions from an institution."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from isingrisk.errors import some
from isingrisk.reading.cells import Sheet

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
_CONVINCING = 3  # different sums of several parts. Fewer can be chance


def is_group(name: str) -> bool:
    """By its label, which may follow a code as in '5R:Advanced economies'."""
    return bool(_GROUP.fullmatch(re.sub(r"^\w{1,4} ?: ?", "", name.casefold())))


def group_lines(
    sheet: Sheet, frame: pd.DataFrame, side: str, labels: dict[str, int], known: Collection[str]
) -> set[str]:
    """The names on one `side` of the entries that stand for groups of the others. A doubtful one is a problem."""
    other = "held" if side == "holder" else "holder"
    frame = frame[frame.value > 0]
    opposite, present = set(frame[other]), set(frame[side])
    suspects = [name for name in labels if name in present and name not in known]
    suspects = [name for name in suspects if is_group(name) or name not in opposite]
    values = None
    if suspects and len(present) <= _MOST_NAMES and len(opposite) <= _MOST_NAMES:
        values = frame.pivot_table("value", other, side, "sum", fill_value=0)
    found, doubtful = set(), []
    for name in suspects:
        parts, sums = ([], 0) if values is None else _parts_of(name, values)
        if is_group(name) and sums:
            sheet.notice(f"left out '{name}', which is the sum of {some(parts)}.")
            found.add(name)
        elif sums >= _CONVINCING or (is_group(name) and name not in opposite):
            doubtful.append(name)
        elif is_group(name):
            sheet.notice(f"'{name}' is read as one institution. If it includes others, list it under `ignore`.")
        elif sums > 1:
            sheet.notice(f"'{name}' equals the sum of {some(parts)}. If it is their total, list it under `ignore`.")
    if doubtful:
        sheet.problem(
            labels[doubtful[0]],
            f"{some((repr(name) for name in doubtful), 20)} may stand for a group of the others, and so count them "
            "twice. To keep such a name, list it in an institutions file. `ignore` leaves it out.",
            ignore=doubtful,
        )
    return found | set(doubtful)


def _parts_of(name: str, values: pd.DataFrame) -> tuple[list[str], int]:
    """Other lines that add up to this one, taken largest first, and how many different sums of several they give."""
    whole = values[name].to_numpy(float)
    room = whole * (1 + _SUM_WITHIN)
    fits = (values.to_numpy() <= room[:, None]).all(axis=0)
    inside = values.loc[:, fits & (values.columns != name)]
    parts = []
    for part in sorted(inside, key=lambda part: (is_group(part), -inside[part].sum())):
        if (inside[part].to_numpy() <= room).all():
            room = room - inside[part].to_numpy()
            parts.append(part)
    if not (room <= 2 * _SUM_WITHIN * whole).all():
        return [], 0
    return parts, len(np.unique(whole[(inside[parts] > 0).sum(axis=1) > 1]))
