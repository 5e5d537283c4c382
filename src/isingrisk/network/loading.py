"""Open a stored network of either kind."""

from msgspec import Struct

from isingrisk.network.banks import BankNetwork
from isingrisk.network.base import BaseNetwork
from isingrisk.network.holdings import Network
from isingrisk.storage import File, read_record

KINDS: dict[str, type[Network | BankNetwork]] = {Network.kind: Network, BankNetwork.kind: BankNetwork}


class _Kind(Struct, frozen=True):
    kind: str = Network.kind  # the first release stored no kind


def load_network(path: File) -> BaseNetwork:
    return KINDS[read_record(path, _Kind).kind].load(path)
