"""Either kind of network."""

from typing import TypeAlias

from msgspec import Struct

from isingrisk.network.banks import BankNetwork
from isingrisk.network.holdings import Network
from isingrisk.storage import File, read_record

AnyNetwork: TypeAlias = Network | BankNetwork


class _Kind(Struct, frozen=True):
    kind: str = "holdings"


def load_network(path: File) -> AnyNetwork:
    return BankNetwork.load(path) if read_record(path, _Kind).kind == "banks" else Network.load(path)
