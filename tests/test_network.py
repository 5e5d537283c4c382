import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import dependency, link_weights, random_contagion, replay

from isingrisk import Contagion, InputError, Network, contagion_graph, generate_network, rank_institutions, read_network
from isingrisk.network import holdings

TIERS = [
    {"name": "core", "count": 5, "integration": 0.5, "holders": [2, 4], "bailout_cost": 3},
    {"name": "rest", "count": 25, "integration": 0.1, "holders": [0.3, 1]},
]


@given(st.integers(0, 10_000))
def test_links_and_ranking_match_a_dense_inverse(seed):
    contagion = random_contagion(seed, 10)
    assert np.allclose(contagion.links.toarray().T, link_weights(contagion))
    ranking = rank_institutions(contagion).set_index("institution")
    for name in contagion.network.names:
        started = contagion_graph(contagion.network, contagion.theta, name)
        assert ranking.cascade_size[name] == replay(started, np.zeros(10, bool)).sum()
    assert ranking.cascade_size.is_monotonic_decreasing
    assert contagion_graph(contagion.network, contagion.theta).seed_institution == ranking.index[0]


@pytest.mark.parametrize("integration", [0.3, 0.999])
def test_the_series_for_large_networks_matches_a_dense_inverse(monkeypatch, integration):
    monkeypatch.setattr(holdings, "_FACTOR_UP_TO", 0)
    network = generate_network([{"name": "all", "count": 40, "integration": integration, "holders": [6]}], 1)
    assert np.allclose(network.dependency(np.arange(40)), dependency(network.holdings.toarray()), rtol=0, atol=1e-11)


def test_a_dependency_equal_to_theta_is_no_link():
    network = read_network(pd.DataFrame({"holder": ["a"], "issuer": ["b"], "fraction": [0.1 + 0.2]}))
    assert [contagion_graph(network, theta).links.nnz for theta in (0.3, 0.299)] == [0, 1]


def test_the_generator_is_seeded_and_valid():
    network = generate_network(TIERS, 7, total_value=50)
    assert (network.holdings != generate_network(TIERS, 7).holdings).nnz == 0
    assert (network.holdings != generate_network(TIERS, 7, draw=1).holdings).nnz > 0
    assert not network.holdings.diagonal().any()
    assert set(network.holdings.sum(axis=0).round(12)) <= {0, 0.1, 0.5}
    assert network.value_of(network.assets.income()).sum() == pytest.approx(50)
    assert list(network.bailout_cost) == [3] * 5 + [1] * 25


def test_stored_networks_come_back_whole(tmp_path):
    contagion = random_contagion(1, costs=True)
    contagion.network.save(tmp_path / "network.json")
    contagion.save(tmp_path / "contagion.json")
    loaded = Contagion.load(tmp_path / "network.json", tmp_path / "contagion.json")
    assert loaded.network.institutions_table().equals(contagion.network.institutions_table())
    assert loaded.network.holdings_table().equals(contagion.network.holdings_table())
    assert (loaded.links != contagion.links).nnz == 0


def test_format_version_1_opens_and_a_later_one_is_refused(tmp_path):
    record = {
        "format_version": 1,
        "names": ["a", "b"],
        "tiers": ["all", "all"],
        "bailout_cost": [1, 2],
        "threshold": [1, 1],
        "failure_cost": [1, 1],
        "holdings": {"row": [0], "column": [1], "value": [0.25]},
        "assets": {
            "names": ["x"],
            "ownership": {"row": [1], "column": [0], "value": [1]},
            "prices": [8],
            "shock": [0.5],
        },
    }
    (path := tmp_path / "network.json").write_text(json.dumps(record))
    network = Network.load(path)
    assert network.value_of(network.assets.income()) == pytest.approx([1, 3])
    path.write_text(json.dumps({**record, "format_version": 2}))
    with pytest.raises(InputError, match="format version 2"):
        Network.load(path)


def test_an_unknown_seed_gets_the_nearest_name():
    with pytest.raises(InputError, match=r"Unknown seed institution 'N03'.*Did you mean 'n03'"):
        contagion_graph(random_contagion(0).network, 0.01, "N03")
