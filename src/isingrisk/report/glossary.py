"""Terms, each explained once, where the page first uses it."""

import re

from isingrisk.contagion.rules import RULES

# Each term's pattern, and what it means.
_TERMS = {
    **{rule.title: (re.escape(rule.title), rule.meaning) for rule in RULES.values()},
    "seed": (r"\bseed\b", "An institution that is made to fail first, to see what follows. It cannot be rescued."),
    "wave": (r"\bwaves?\b", "A round of failures. Those of one wave are brought down by the waves before it."),
    "buffer": (r"\bbuffers?\b", "What a bank can still lose, after any shock, before its equity is below its minimum."),
    "clearing": (
        r"\bclearing\b",
        "An orderly settlement, in which a bank that cannot pay in full shares what it has among its creditors.",
    ),
    "equilibrium": (
        "equilibrium",
        "A set of failures that is consistent with everyone's values. The best is the least that must happen.",
    ),
    "maximum entropy": (
        "maximum entropy",
        "The estimate that spreads each bank's lending most evenly. It tends to understate contagion.",
    ),
    "sparse draws": ("sparse draw", "Random networks with few links that all fit the banks' published totals."),
    "protected": (r"\bprotected\b", "Not rescued, but spared because the plan stops the failures that would reach it."),
    "lost value": ("lost value|value lost", "The sum of the failure costs of those that fail."),
    "even shock": ("even (shock|one)", "One in which all assets fall by the same share."),
    "DebtRank": (
        "DebtRank",
        "The share of the system's assets that a bank's failure distresses, counting losses that cause no default.",
    ),
    "eigenvalue": ("eigenvalue", "The factor by which distress grows or fades on each round through the network."),
    "μ": (
        "μ",
        "How much a small nudge of support for one institution steadies the others, in a random model of the links "
        "whose strength is λ. It is near 0 for one that is sure to fail, and can be large for one "
        "that no cascade reaches.",
    ),
    "χ": ("χ", "The same response as μ, between one pair of institutions."),
    "QUBO": (
        "QUBO",
        "A problem rewritten as the least value of a quadratic in yes-or-no variables, which annealers take.",
    ),
    "annealing": (
        "anneal",
        "A random search that slowly becomes choosier. Each try gives a sample, or read, with no "
        "proof that it is best.",
    ),
    "firebreak": ("firebreak", "Our QUBO for the bailout, whose least value is the best plan."),
    "ground energy": ("ground (energy|state)", "The least value that a QUBO can take."),
}


class Glossary:
    def __init__(self) -> None:
        self._unexplained = dict(_TERMS)

    def new_in(self, *texts: str) -> dict[str, str]:
        """The terms in `texts` that the page has not used before, with their meanings."""
        text = " ".join(texts)
        new = [term for term, (pattern, _) in self._unexplained.items() if re.search(pattern, text)]
        return {term: self._unexplained.pop(term)[1] for term in new}
