"""The compiled cascades from each trigger and under each rescue, against replays and a chain's closed form."""

import numpy as np
import pandas as pd
from bank_oracles import random_banks
from hypothesis import given
from hypothesis import strategies as st

from isingrisk import contagion_graph, read_banks
from isingrisk.contagion.ranking import avoided_by_rescue, cascade_sizes


@given(st.integers(0, 10_000), st.booleans())
def test_each_trigger_and_each_rescue_is_as_replayed(seed, giants):
    banks = random_banks(seed, giants=giants)
    contagion, nobody = contagion_graph(banks.network()), np.zeros(8, bool)
    assert list(cascade_sizes(contagion.model)[0]) == [banks.fails(nobody, trigger).sum() for trigger in range(8)]
    before = banks.fails(nobody, contagion.trigger).sum()
    after = banks.fails(np.eye(8, dtype=bool), contagion.trigger).sum(axis=1)
    assert list(avoided_by_rescue(contagion.model)) == list(before - after)


def test_the_seed_of_a_long_chain_is_its_last_borrower():
    names = [f"b{i}" for i in range(5000)]
    loans = pd.DataFrame({"lender": names[:-1], "borrower": names[1:], "amount": 2.0})
    contagion = contagion_graph(read_banks(pd.DataFrame({"bank": names, "equity": 1.0}), loans))
    assert contagion.seed_institution == names[-1]
    assert list(cascade_sizes(contagion.model)[0]) == list(range(1, 5001))
