"""What Ocean's own config says of the user's account."""

import json
import re
from typing import Any

import yaml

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
    if not (token := _ocean_config().get("token")):
        raise InputError(
            f"The solver {solver} needs a D-Wave API token, and none is set. Run `dwave config create`, "
            "or set DWAVE_API_TOKEN. The solver qpu-mock needs none."
        )
    if not re.fullmatch(r"[!-~]+", token):  # or the HTTP library would quote it in its refusal
        raise InputError("The D-Wave API token has a space, a line end or a non-ASCII character in it. Set it anew.")


def features_of(wanted: str) -> dict[str, Any]:
    """Ocean's filter for a solver's name, for `name;graph_id=…`, or for features in JSON or YAML."""
    if not wanted.lstrip().startswith("{"):
        from dwave.cloud.api.models import SolverIdentity

        try:
            identity = SolverIdentity.from_id(wanted).dict()
        except ValueError:
            raise InputError(f"solver: '{wanted}' is neither a name nor of the form name;graph_id=….") from None
        return {"identity": identity} if identity.get("version") else {"name": identity["name"]}
    try:
        return dict(yaml.safe_load(wanted))
    except yaml.YAMLError:
        raise InputError(f'solver: {wanted} is no set of features, such as {{"topology__type": "zephyr"}}.') from None


def configured_solver(solver: str) -> str | None:
    """The name, or the features as JSON, that Ocean's config or DWAVE_API_SOLVER gives.

    Ocean has one such setting for both kinds of solver, so it is taken only for the kind that it names.
    """
    given = _ocean_config().get("solver") or None
    wanted = json.dumps(given) if isinstance(given, dict) else given
    is_hybrid = bool(wanted and re.search(r"""hybrid(?!["']?: *false)|bqm""", wanted.lower()))
    return wanted if is_hybrid == (solver == "hybrid") else None


def configured_region() -> str | None:
    return None if has_own_endpoint() else _ocean_config().get("region") or None


def has_own_endpoint() -> bool:
    """Whether the config gives the service's address, which Ocean then takes in place of any region."""
    return any(map(_ocean_config().get, ("endpoint", "leap_api_endpoint")))
