"""What the page needs to draw a network: its institutions, their main exposures, and each cascade wave by wave."""

from typing import Any

import numpy as np

from isingrisk.contagion.contagion import Contagion
from isingrisk.contagion.rules import RULES
from isingrisk.contagion.threshold import ThresholdModel, in_blocks
from isingrisk.report.chapter import Chapter
from isingrisk.stages.declaration import Action

_ALL_UP_TO, _MOST_SHOWN = 200, 100  # institutions
_LAST_WAVE = 6  # later ones share its column
_ROWS = 24
_EXPOSURES_EACH = 2


def network_view(chapter: Chapter) -> dict[str, Any] | None:
    contagion, network = chapter.contagion, chapter.network
    if contagion is None:
        return None
    model, sizes = contagion.model, network.sizes()
    actions = {"no action": Action()}
    for result in sorted(chapter.results, key=lambda result: -len(result.stage.after)):
        actions |= {action.label: action for action in result.stage.actions(result.files).values()}
    waves = {name: _waves(model, action) for name, action in actions.items()}
    before = waves["no action"]
    group = np.where(before < 0, _LAST_WAVE + 1, np.minimum(before, _LAST_WAVE))
    helped = {name: _helped(action, len(network)) for name, action in actions.items()}
    is_rescued = np.any([helped[name] for name, action in actions.items() if action.capital is None], axis=0)
    shown = _shown(group, sizes, is_rescued | model.is_trigger)
    losses = _losses(contagion, shown)
    columns = _columns(group, before, shown)
    return {
        "names": [network.names[i] for i in shown],
        "sizes": [network.assumptions.money(size) for size in sizes[shown]],
        "areas": (sizes[shown] / (sizes.max() or 1)).round(5).tolist(),
        "columns": columns,
        "links": _links(losses, before[shown]),
        "seed": next(iter(np.flatnonzero(model.is_trigger[shown]).tolist()), None),
        "institutions": len(network),
        "views": [
            {
                "name": name,
                "waves": waves[name][shown].tolist(),
                "helped": helped[name][shown].tolist(),
                "failed": np.bincount(waves[name][waves[name] >= 0], minlength=1).cumsum().tolist(),
            }
            for name in actions
        ],
    }


def _waves(model: ThresholdModel, action: Action) -> np.ndarray:
    return (model if action.capital is None else model.with_capital(action.capital)).waves(action.rescued)


def _helped(action: Action, size: int) -> np.ndarray:
    parts = [part for part in (action.rescued, action.capital) if part is not None]
    return np.any([np.zeros(size), *parts], axis=0)


def _shown(group: np.ndarray, sizes: np.ndarray, is_needed: np.ndarray) -> np.ndarray:
    """By wave and size. Of a large network: the seed, the rescued, and the largest of each wave in turn."""
    order = np.lexsort((-sizes, group))
    if len(order) <= _ALL_UP_TO:
        return order
    rank = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    return order[np.sort(np.lexsort((rank, ~is_needed[order]))[:_MOST_SHOWN])]


def _columns(group: np.ndarray, waves: np.ndarray, shown: np.ndarray) -> list[dict[str, Any]]:
    """A wave that is too long for one column takes several, of which the first has its title."""
    columns = []
    for wave in np.unique(group[shown]).tolist():
        members, count = np.flatnonzero(group[shown] == wave), int((group == wave).sum())
        later = "+" if wave == _LAST_WAVE < waves.max() else ""
        title = "Never" if wave > _LAST_WAVE else f"Wave {wave}{later}" if wave else "At the start"
        for at, part in enumerate(np.array_split(members, -(-len(members) // _ROWS))):
            columns.append({"title": "" if at else f"{title}: {count:,}", "members": part.tolist()})
    return columns


def _losses(contagion: Contagion, shown: np.ndarray) -> np.ndarray:
    """What the failure of each row costs each column."""
    if RULES[contagion.rule].follows_balance_sheets:
        everyone = np.arange(len(contagion.network))
        losses = np.vstack(
            [contagion.model.losses.of(part[:, None] == everyone)[:, shown] for part in in_blocks(shown)]
        )
    else:
        losses = contagion.links[shown][:, shown].toarray()
    return losses * (1 - np.eye(len(shown)))


def _links(losses: np.ndarray, waves: np.ndarray) -> list[tuple[int, int, float]]:
    """Each one's largest exposures, and its largest loss from an earlier wave, with their shares of the largest."""
    is_earlier = (waves[:, None] >= 0) & (waves[:, None] < waves)
    sources = np.vstack(
        [np.argsort(-losses, axis=0, kind="stable")[:_EXPOSURES_EACH], (losses * is_earlier).argmax(axis=0)]
    )
    is_kept = np.vstack([np.ones((len(sources) - 1, len(waves)), bool), (losses * is_earlier).any(axis=0)])
    pairs = sorted(
        {(int(sources[row, i]), int(i)) for row, i in zip(*np.nonzero(is_kept)) if losses[sources[row, i], i] > 0}
    )
    return [(j, i, round(float(losses[j, i] / losses.max()), 4)) for j, i in pairs]
