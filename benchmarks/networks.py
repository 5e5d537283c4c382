"""The default config's generated networks, with changes."""

from msgspec import to_builtins

from isingrisk import Network, generate_network
from isingrisk.runner.config import load_config

CONFIG = load_config()


def generated(name: str, **changes: object) -> Network:
    return generate_network(**to_builtins(CONFIG.networks[name].source.generate) | changes)
