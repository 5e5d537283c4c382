"""What a result assumes of its network, so that each sentence can say it."""

from msgspec import Struct

from isingrisk.errors import some
from isingrisk.network.channels import Channels
from isingrisk.wording import amount_in, joined, percent

_METHODS = {
    "max_entropy": "estimated by maximum entropy",
    "sparse": "estimated: they are drawn at random to fit the totals",
}


class Assumptions(Struct, frozen=True, kw_only=True):
    banks: bool = False
    shock: dict[str, float] | None = None  # as the user wrote it; None in results that did not record it
    loss_given_default: float | None = None  # None where no loan takes it
    links_estimated_by: str | None = None
    unit: str | None = None  # of money
    channels: Channels = Channels()

    def losses_in_words(self, with_parameters: bool = False) -> str:
        """Completes "with …", or is empty."""
        share = self.loss_given_default
        credit = [] if share is None else [f"{percent(share)} of a loan lost on default"]
        return joined(credit + self.channels.in_words(with_parameters))

    def money(self, amount: float, error: float = 0, up: bool = False, down: bool = False) -> str:
        return amount_in(self.unit, amount, error, up, down)

    @property
    def in_unit(self) -> str:
        """For the label of an axis."""
        return f" ({self.unit})" if self.unit else ""

    @property
    def kind(self) -> str:
        return "banks" if self.banks else "holdings"

    @property
    def member(self) -> str:
        return "bank" if self.banks else "institution"

    @property
    def after_shock(self) -> str:
        if self.shock is None:
            return "after any shock in the config"
        if not self.shock:
            return "without a shock"
        return f"after the shock ({some((f'{name} × {by:g}' for name, by in self.shock.items()), 3)})"

    @property
    def price_moves(self) -> str:
        """'bonds down 20%, gold up 5%', or nothing."""
        moves = {name: by for name, by in (self.shock or {}).items() if by != 1}
        return some((f"{name} {'down' if by < 1 else 'up'} {percent(abs(1 - by))}" for name, by in moves.items()), 4)

    @property
    def caveat(self) -> str:
        """A sentence on where the links come from, or nothing if they were given."""
        return f"The links are {_METHODS[self.links_estimated_by]}." if self.links_estimated_by else ""

    @property
    def on_links(self) -> str:
        """The same as a clause, with its comma."""
        if self.links_estimated_by == "sparse":
            return ", on one draw of estimated links"
        return ", on estimated links" if self.links_estimated_by else ""
