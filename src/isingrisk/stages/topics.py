"""The parts of a network's chapter in the report, in the order in which a reader needs them."""

from typing import NamedTuple


class Topic(NamedTuple):
    """A place in the report. A stage may define its own, and neighbours with the same heading share a section."""

    position: int
    heading: str


OVERVIEW = Topic(-1, "")  # These findings appear on the first screen only.
CAUTION = Topic(0, "")  # These findings stand above all headings.
RISK = Topic(4, "The risk over all scenarios")
RECOMMENDATION = Topic(6, "The plan for all scenarios")
OWN_PLAN = Topic(8, "Your own plan")
FAILURES = Topic(10, "Who fails")
EQUILIBRIUM = Topic(15, FAILURES.heading)  # It follows the cascade, since the plan rests on the cascade.
PLAN = Topic(20, "Whom to rescue")
MORE_MONEY = Topic(30, "What more money would buy")
INJECTION = Topic(32, "How much capital to put where")
ASSUMPTIONS = Topic(35, "How much rests on the assumptions")
WORST_SHOCK = Topic(40, "The worst shock")
IMPORTANCE = Topic(50, "Who matters most")
METHODS = Topic(100, "")  # These findings follow the chapters of all networks.
