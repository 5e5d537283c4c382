"""Talk to D-Wave's service, or its mock, and give the cause of each refusal."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dimod
import dwave.system
import numpy as np
import requests
from dwave.cloud import Client
from dwave.cloud import exceptions as cloud
from dwave.cloud.api import Problems
from dwave.cloud.api.exceptions import ResourceAccessForbiddenError, ResourceAuthenticationError
from dwave.cloud.coders import decode_bq, decode_qp
from dwave.system.coupling_groups import coupling_groups

from isingrisk.errors import InputError
from isingrisk.solvers.catalogue import configured_region, features_of, has_own_endpoint, require_token

_PAUSES = (1, 3, 10, 30)  # seconds before asking again for an answer, after a poll has failed
# These two times are assumed where the solver gives no estimate of its own.
_READOUT_MICROSECONDS = 300
_REINITIALISATION_MICROSECONDS = 1000  # to set the initial state before each reverse anneal
_SHARE_OF_RUN_TIME = 0.95  # Leave a margin, since the estimate is not exact and a problem that runs over is rejected.
_TOKEN_REJECTED = (cloud.SolverAuthenticationError, ResourceAuthenticationError, ResourceAccessForbiddenError)
_EXPIRED_ID_CODES = (requests.codes.forbidden, requests.codes.not_found, requests.codes.gone)
# After one of these errors, the problem will never be answered.
NO_ANSWER = (cloud.SolverFailureError, cloud.SolverOfflineError, cloud.CanceledFutureError)


class ProblemGoneError(Exception):
    """The service takes the token, and no longer has the problem."""


def connect(solver: str, wanted: str | None) -> Any:
    """Return a sampler. `wanted` is a solver's name or its features, and without it Ocean chooses."""
    if solver == "qpu-mock":
        from dwave.system.testing import MockDWaveSampler

        # Without the cutoff of 0, the mock would slip an exact answer in among its samples.
        return MockDWaveSampler(
            topology_type="pegasus", topology_shape=[16], exact_solver_cutoff=0, parameter_warnings=False
        )
    require_token(solver)
    sampler = dwave.system.DWaveSampler if solver == "qpu" else dwave.system.LeapHybridSampler
    default = {"order_by": "-num_active_qubits"} if solver == "qpu" else sampler.default_solver  # Ocean's own
    features = features_of(wanted) if wanted else default
    try:
        return sampler(solver=features)
    except (cloud.SolverNotFoundError, ValueError) as error:
        if isinstance(error, requests.RequestException) and not isinstance(error, cloud.SolverNotFoundError):
            raise
        kind = "a QPU" if solver == "qpu" else "a hybrid solver for binary quadratic models"
        which = (
            f"'{wanted}' is not {kind} that is online" if wanted else f"there is no solver that is {kind} and online"
        )
        raise InputError(
            f"{solver}: {which} for this account. `dwave solvers --list` shows them. "
            f"Name one as samplers: {{{solver}: {{solver: …}}}}."
        ) from None


def chip_of(sampler: Any) -> str | None:
    return sampler.properties.get("chip_id") or getattr(getattr(sampler, "solver", None), "name", None)


def chips_that_fit(wanted: str) -> list[str]:
    """The names of the solvers that match `wanted`, whether or not they are online."""
    with Client.from_config(client="base") as client:
        found = [client.get_solvers(**features_of(wanted) | {"online": online}) for online in (True, False)]
    return [solver.properties.get("chip_id") or solver.name for solvers in found for solver in solvers]


def region_of(sampler: Any) -> str | None:
    """The region to which the sampler sends its problems, or None if the config gives an endpoint."""
    return None if has_own_endpoint() else sampler.client.config.region


def _client(region: str | None) -> Client:
    """A client for the region that a problem was sent to, and by default the one in Ocean's config.

    Ocean falls back on its default region if it cannot look one up. The problem would then seem to be lost.
    """
    region = region or configured_region()
    client = Client.from_config(client="base", **({"region": region} if region else {}))
    if region and client.config.region != region:
        client.close()
        raise requests.ConnectionError(f"the address of the region {region} is not known")
    return client


def id_of(label: str, region: str | None) -> str | None:
    """The problem that was submitted with this label, or None if the service never accepted one."""
    with _client(region) as client, Problems.from_config(client.config) as problems:
        return next((problem.id for problem in problems.list_problems(label=label) if problem.label == label), None)


@contextmanager
def explained() -> Iterator[None]:
    """Turn the service's errors into InputErrors. The message for a rejected token is dropped, as it may quote it."""
    try:
        yield
    except _TOKEN_REJECTED:
        raise InputError(
            "D-Wave's service rejected the API token. Check DWAVE_API_TOKEN, or run `dwave config create`."
        ) from None
    except NO_ANSWER as error:
        raise InputError(f"D-Wave's service gave no answer: {error or 'the problem was cancelled'}") from None
    except (requests.RequestException, cloud.PollingTimeout, cloud.ProblemUploadError) as error:
        raise InputError(
            f"D-Wave's service could not be reached, or refused: {str(error)[:300] or type(error).__name__}. "
            "Run again later. A problem that it has accepted is then fetched, and not paid for again."
        ) from None


def _fetched(problem_id: str | None, region: str | None) -> dimod.SampleSet:
    client = _client(region)
    try:
        answer = client.retrieve_answer(problem_id).sampleset
        answer.resolve()
    except cloud.SolverNotFoundError:
        answer = _fetched_without_solver(problem_id, client)
    client.close()  # not after an error or Ctrl-C, since Ocean would first wait for the problem
    return answer


def _fetched_without_solver(problem_id: str | None, client: Client) -> dimod.SampleSet:
    """Fetch through the API, since Ocean's client needs the solver to be still online with the same graph."""
    with Problems.from_config(client.config) as problems:
        message = problems.get_problem_answer(problem_id).model_dump(mode="json")
    if message["format"] == "bq":
        return decode_bq({"type": "bqm", "answer": message})["sampleset"]
    answer = decode_qp({"type": "ising", "answer": message})
    qubits = list(answer["active_variables"])
    samples = np.array(answer["solutions"], np.int8)[:, qubits]
    counts, info = answer["num_occurrences"], {"timing": answer["timing"]}
    return dimod.SampleSet.from_samples((samples, qubits), "SPIN", answer["energies"], info, counts)


def resolved(problem_id: str | None, region: str | None, answer: dimod.SampleSet | None) -> dimod.SampleSet:
    """Wait for `answer`, or else fetch the problem's. A failed poll is only a reason to ask again."""
    for pause in (*_PAUSES, None):
        try:
            if answer is None:
                answer = _fetched(problem_id, region)
            answer.resolve()
            break
        except (*NO_ANSWER, ResourceAuthenticationError):
            raise
        except (requests.RequestException, cloud.PollingTimeout) as error:
            if problem_id and getattr(error, "error_code", None) in _EXPIRED_ID_CODES:
                _check_the_token()
                raise ProblemGoneError from None
            if pause is None or problem_id is None:
                raise
            time.sleep(pause)
            answer = None
    return answer


def _check_the_token() -> None:
    """Raise if the token has lost its rights. The service reports that with the same code as an expired id."""
    with Client.from_config(client="base") as client:
        client.get_solvers(refresh=True)


def check_time_limit(sampler: Any, bqm: dimod.BQM, seconds: float | None) -> None:
    least = sampler.min_time_limit(bqm)
    if seconds is not None and seconds < least:
        raise InputError(
            f"hybrid: time_limit is {seconds:g} s, and {bqm.num_variables:,} variables need at least {least:g} s. "
            "Raise it, or set it to null for that minimum."
        )


def most_reads(sampler: Any, qubits: int, timing: dict[str, Any]) -> int:
    """The reads that one submission may hold, by the solver's stated limits. `timing` has its anneal's parameters."""
    limits = sampler.properties
    if limits.get("problem_timing_data"):
        one_read, two_reads = (sampler.solver.estimate_qpu_access_time(qubits, reads, **timing) for reads in (1, 2))
        per_read = two_reads - one_read
        overhead = one_read - per_read
    else:
        anneal = timing.get("annealing_time")
        if not anneal:
            end_time, _ = timing["anneal_schedule"][-1]
            anneal = end_time + _REINITIALISATION_MICROSECONDS
        per_read = anneal + limits["default_readout_thermalization"] + _READOUT_MICROSECONDS
        overhead = limits["default_programming_thermalization"]
    _, longest_run = limits["problem_run_duration_range"]
    _, reads_allowed = limits["num_reads_range"]
    reads_in_time = (_SHARE_OF_RUN_TIME * longest_run - overhead) / per_read
    return max(1, int(min(reads_allowed, reads_in_time)))


def check_annealing_time(sampler: Any, microseconds: float) -> None:
    low, high = sampler.properties["annealing_time_range"]
    if not low <= microseconds <= high:
        raise InputError(f"annealing_time must lie between {low:g} and {high:g} microseconds on this solver.")


def reverse_schedule(sampler: Any, microseconds: float, turn: float) -> list[list[float]]:
    """A schedule in thirds: back to s = `turn`, a pause, and forward. No third is shorter than the solver allows."""
    quickest, _ = sampler.properties["annealing_time_range"]
    ramp = max(microseconds / 3, quickest)
    return [[0.0, 1.0], [ramp, turn], [2 * ramp, turn], [3 * ramp, 1.0]]


def weakest_coupling(sampler: Any, embedded: dimod.BQM) -> float | None:
    """The smallest coupling once the chip has scaled the problem to its ranges. Its noise is about 0.02."""
    linear, (rows, columns, couplings), _ = embedded.to_numpy_vectors()
    if not couplings.any():
        return None
    limits = sampler.properties
    ranges = [(linear, limits["h_range"]), (couplings, limits.get("extended_j_range") or limits["j_range"])]
    if limits.get("per_qubit_coupling_range"):  # Advantage limits the sum of a qubit's couplings
        per_qubit = np.bincount(rows, couplings, len(linear)) + np.bincount(columns, couplings, len(linear))
        ranges.append((per_qubit, limits["per_qubit_coupling_range"]))
    if limits.get("per_group_coupling_range"):  # Advantage2 limits the sum in each half of a qubit
        groups = coupling_groups(sampler.to_networkx_graph())
        per_group = [sum(embedded.quadratic.get(coupler, 0) for coupler in group) for group in groups]
        ranges.append((np.array([0, *per_group]), limits["per_group_coupling_range"]))
    scale = max(max(values.min() / low, values.max() / high) for values, (low, high) in ranges)
    return float(np.abs(couplings[couplings != 0]).min() / scale)
