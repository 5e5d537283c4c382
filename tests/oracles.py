"""Independent answers, by dense algebra and enumeration, and small networks to ask them of."""

from itertools import product

import numpy as np
import pandas as pd
from msgspec import to_builtins

from isingrisk import contagion_graph, read_network
from isingrisk.runner.config import default_settings, load_config
from isingrisk.stages.settings import Goal, bailout_problem


def random_contagion(seed, n=8, costs=False, theta=0.03, rule="graph"):
    rng = np.random.default_rng(seed)
    names = [f"n{i:02d}" for i in range(n)]
    shares = rng.uniform(0.2, 1, (n, n)) * (rng.random((n, n)) < 2.2 / n)
    shares[1:3, 0] = 0.5
    np.fill_diagonal(shares, 0)
    shares *= rng.uniform(0.2, 0.6, n) / np.maximum(shares.sum(axis=0), 1e-9)
    income = rng.uniform(1, 5, n)
    value = dependency(shares) @ income
    institutions = {
        "institution": names,
        "external_assets": income,
        "threshold": value * rng.uniform(0.85, 1.01, n),
        "failure_cost": np.round(value * rng.uniform(0.3, 0.9, n), 1),
        "bailout_cost": rng.integers(1, 5, n) / 2 if costs else np.ones(n),
    }
    network = read_network(pd.DataFrame(shares, names, names), pd.DataFrame(institutions))
    return contagion_graph(network, theta, names[0], rule=rule)


def dependency(shares):
    return np.diag(1 - shares.sum(axis=0)) @ np.linalg.inv(np.eye(len(shares)) - shares)


def link_weights(contagion):
    """W[i, j], where j brings i down."""
    matrix = dependency(contagion.network.holdings.toarray())
    np.fill_diagonal(matrix, 0)
    return matrix * (matrix > contagion.theta)


def states(n):
    return ((np.arange(2**n)[:, None] >> np.arange(n)) & 1).astype(np.int8)


def replay(contagion, rescued, rule="graph"):
    """Failures for each row of `rescued`."""
    network = contagion.network
    matrix, links = dependency(network.holdings.toarray()), link_weights(contagion)
    failed = np.zeros(rescued.shape, bool)
    if contagion.seed is not None:
        failed[..., contagion.seed] = True
    for _ in network.names:
        if rule == "graph":
            falls = failed @ links.T > 0
        else:
            falls = (network.assets.income() - failed * network.failure_cost) @ matrix.T < network.threshold
        failed |= falls & ~rescued
    return failed


def best_objective(contagion, budget, rule="graph", weight=None):
    network = contagion.network
    plans = states(len(network)) > 0
    plans = plans[
        ~plans[:, np.arange(len(network)) == contagion.seed].any(axis=1)
        & (plans @ network.bailout_cost <= budget + 1e-9)
    ]
    return (replay(contagion, plans, rule) @ (np.ones(len(network)) if weight is None else weight)).min()


def boltzmann(contagion, strength, beta, field=0.0, rescued=()):
    """⟨s⟩ and χ with the seed failed, from the QUBO form of the energy. `field` is Ω."""
    x = states(len(contagion.network))
    x = x[(x[:, contagion.seed] == 1) & ~x[:, list(rescued)].any(axis=1)].astype(float)
    spins = 2 * x - 1
    energy = strength * (((1 - x) @ link_weights(contagion)) * x).sum(axis=1) + (spins * field).sum(axis=1)
    weights = np.exp(-beta * (energy - energy.min()))
    weights /= weights.sum()
    mean = weights @ spins
    return mean, beta * ((spins.T * weights) @ spins - np.outer(mean, mean))


def trotter_marginal(energies, beta, gamma, slices):
    """One slice's law under (e^{−βH/P} e^{βΓΣσˣ/P})^P, for states ordered as `states`."""
    n, angle = len(energies).bit_length() - 1, beta * gamma / slices
    kinetic = np.array(
        [np.prod(np.where(a == b, np.cosh(angle), np.sinh(angle))) for a, b in product(states(n), repeat=2)]
    ).reshape(2**n, 2**n)
    weights = np.linalg.matrix_power(np.exp(-beta * energies / slices)[:, None] * kinetic, slices).diagonal()
    return weights / weights.sum()


def problem_of(contagion, budget, rule=None, objective="failures"):
    return bailout_problem(contagion, default_settings("bailout", Goal, budget=budget, objective=objective), rule)


def generator_of(name):
    """The arguments that generate one of the paper's networks."""
    return to_builtins(load_config().networks[name].source.generate)
