"""The parts of a network's chapter in the report, in the order in which a reader needs them."""

from typing import NamedTuple


class Topic(NamedTuple):
    """A place in the report. A stage may define its own, and neighbours with the same heading share a section."""

    position: int
    heading: str


DECISION = Topic(-1, "")  # Its figure stands on the first screen.
CAUTION = Topic(0, "")  # These findings stand above all headings.
RISK = Topic(4, "The risk over all scenarios")
RECOMMENDATION = Topic(6, "How the plans for all scenarios were tested")
FAILURES = Topic(10, "Who fails")
EQUILIBRIUM = Topic(15, FAILURES.heading)  # It follows the cascade, since the plan rests on the cascade.
PLAN = Topic(20, "What the rescues change")
MORE_MONEY = Topic(30, "What more rescues would buy")
INJECTION = Topic(32, "What other sums of capital would do")
ASSUMPTIONS = Topic(35, "How much rests on the assumptions")
WORST_SHOCK = Topic(40, "The worst shock")
IMPORTANCE = Topic(50, "Who matters most")
METHODS = Topic(100, "")  # These findings follow the chapters of all networks.
OF_SINGLE_PLANS = (PLAN, MORE_MONEY, INJECTION)  # Where there are scenarios, the report folds these away.
