"""What Ocean's own config says of the user's account."""

import json
from typing import Any

from isingrisk.errors import InputError


def _ocean_config() -> dict[str, Any]:
    from dwave.cloud.config import load_config
    from dwave.cloud.exceptions import ConfigFileError

    try:
        return load_config()
    except (ConfigFileError, ValueError):
        # The cause is left out, since it may quote the token.
        raise InputError("Ocean's config cannot be read. `dwave config inspect` says why.") from None


def require_token(solver: str) -> None:
    if not _ocean_config().get("token"):
        raise InputError(
            f"The solver {solver} needs a D-Wave API token, and none is set. Run `dwave config create`, "
            "or set DWAVE_API_TOKEN. The solver qpu-mock needs none."
        )


def configured_solver() -> str | None:
    """The name, or the features as JSON, that Ocean's config or DWAVE_API_SOLVER gives."""
    solver = _ocean_config().get("solver") or None
    return json.dumps(solver) if isinstance(solver, dict) else solver
