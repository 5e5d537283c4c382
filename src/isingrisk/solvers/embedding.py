"""Minor embeddings, found in bounded time and stored for reuse."""

import hashlib
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import dimod
import networkx as nx
from minorminer import busclique
from msgspec import Struct

from isingrisk.errors import InputError
from isingrisk.storage import read_record, write_record

# minorminer looks at its clock only between passes, so it runs in a process that can be stopped.
_SEARCH = """
import json, sys, minorminer
source, target, options = json.load(sys.stdin)
json.dump(list(minorminer.find_embedding(source, target, **options).items()), sys.stdout)
"""
_SHARE_FOR_SEARCH = 0.7  # minorminer gets this share of the time, and needs the rest to finish its last pass.


class _StoredEmbedding(Struct, frozen=True):
    chains: list[list[int]]


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def embed(bqm: dimod.BQM, sampler: Any, seconds: float, seed: int, store: Path) -> dict[int, list[int]]:
    """A chain of the sampler's qubits for each variable."""
    source = sorted([sorted(map(int, pair)) for pair in bqm.quadratic])
    target = sorted([sorted(map(int, pair)) for pair in sampler.edgelist])
    path = store / f"embedding-{digest(bqm.num_variables, source, target)}.json"
    if path.exists():
        return dict(enumerate(read_record(path, _StoredEmbedding).chains))

    def refusal(cause: str) -> InputError:
        return InputError(
            f"The problem ({bqm.num_variables:,} variables, {len(source):,} couplings) does not embed on "
            f"{len(sampler.nodelist):,} qubits: {cause}. "
            "Set this stage's solver to hybrid, Leap's hybrid solver, or to sa."
        )

    if bqm.num_variables > len(sampler.nodelist) or len(source) > len(target):
        raise refusal("it is larger than the chip")
    # A minor's degeneracy is at most the chip's treewidth, which stays under 3√qubits.
    if source and max(nx.core_number(nx.Graph(source)).values()) > 3 * len(sampler.nodelist) ** 0.5:
        raise refusal("it is too dense")
    chains = _clique_chains(bqm, sampler, seed) or _searched_chains(bqm, source, target, seconds, seed)
    if not chains:
        raise refusal(f"no embedding was found within embedding_seconds = {seconds:g}")
    write_record(path, _StoredEmbedding([chains[i] for i in range(bqm.num_variables)]))
    return chains


def _clique_chains(bqm: dimod.BQM, sampler: Any, seed: int) -> dict[int, list[int]]:
    """A budget often couples all variables. Ocean embeds such a clique at once, and with shorter chains."""
    size = bqm.num_variables
    if bqm.num_interactions < size * (size - 1) // 2:
        return {}
    found = busclique.find_clique_embedding(size, sampler.to_networkx_graph(), seed=seed, use_cache=False)
    return {int(variable): list(map(int, chain)) for variable, chain in found.items()}


def _searched_chains(
    bqm: dimod.BQM, source: list[list[int]], target: list[list[int]], seconds: float, seed: int
) -> dict[int, list[int]]:
    # minorminer knows a variable only by its edges, so an isolated one gets a self-loop.
    loops = [[i, i] for i in range(bqm.num_variables) if not bqm.degree(i)]
    request = json.dumps([source + loops, target, {"random_seed": seed, "timeout": _SHARE_FOR_SEARCH * seconds}])
    command = [sys.executable, "-P", "-c", _SEARCH]  # -P keeps the working folder out of the imports.
    try:
        found = subprocess.run(command, input=request, stdout=subprocess.PIPE, text=True, timeout=seconds, check=True)
    except subprocess.TimeoutExpired:
        return {}
    return dict(json.loads(found.stdout))
