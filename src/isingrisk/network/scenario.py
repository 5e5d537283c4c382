"""A scenario: what happens to a network."""

from dataclasses import dataclass, fields, replace

import numpy as np


@dataclass(frozen=True)
class Scenario:
    """One scenario, or a batch. In a batch, each field that differs between the scenarios has a leading axis.

    The models broadcast over that axis as numpy does, so their results gain it too.
    """

    shock: np.ndarray | None = None  # a multiplier for the price of each asset
    loss_given_default: float | np.ndarray = 1.0  # the share of a loan that is lost
    first_failure: int | np.ndarray | None = None  # the position of the trigger; in a batch, −1 for none
    draw: int | np.ndarray = 0  # of estimated links. Draw 0 is the network's own

    @property
    def shape(self) -> tuple[int, ...]:
        """() for one scenario, and (count,) for a batch."""
        leading = {field.name: np.shape(getattr(self, field.name)) for field in fields(self)}
        return np.broadcast_shapes(leading.pop("shock")[:-1], *leading.values())

    def each(self) -> list["Scenario"]:
        """The scenarios of a batch, or this one."""
        if not self.shape:
            return [self]
        numbers = self.loss_given_default, self.first_failure, self.draw
        shares, firsts, draws = (np.broadcast_to(np.array(field), self.shape).tolist() for field in numbers)
        shocks = self.shock if self.shock is not None and self.shock.ndim > 1 else [self.shock] * len(draws)
        return [Scenario(*each) for each in zip(shocks, shares, firsts, draws)]  # type: ignore[arg-type]

    def without_shock(self) -> "Scenario":
        return replace(self, shock=None)
