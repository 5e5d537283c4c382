"""The route to D-Wave, with Ocean's real clients, against a stand-in on loopback and with a made-up token."""

import base64
import os
import shutil
import signal
import subprocess
import time

import dimod
import numpy as np
import pytest
from dwave.cloud import Client, regions
from dwave.cloud.config import constants
from dwave.system.coupling_groups import coupling_groups
from dwave.system.testing import MockDWaveSampler
from msgspec.structs import replace
from oracles import problem_of, random_contagion
from stand_in import TOKEN, Service
from test_solvers import QUBO, call
from test_workflow import COMMAND, planned, rules, run

from isingrisk import InputError, read_table
from isingrisk.paths import ROOT
from isingrisk.qubos.firebreak import Firebreak
from isingrisk.qubos.firebreak_annealing import anneal_firebreak
from isingrisk.solvers import service
from isingrisk.solvers.answers import StoredAnswer
from isingrisk.solvers.catalogue import configured_solver
from isingrisk.solvers.run import Temperatures, solve


@pytest.fixture
def leap(monkeypatch, tmp_path):
    server = Service()
    for name, value in {"DWAVE_API_ENDPOINT": server.url, "DWAVE_API_TOKEN": TOKEN, "NO_PROXY": "127.0.0.1"}.items():
        monkeypatch.setenv(name, value)
    for name in ("DWAVE_METADATA_API_ENDPOINT", "DWAVE_LEAP_API_ENDPOINT"):
        monkeypatch.setenv(name, server.url)
    monkeypatch.setattr(service, "_PAUSES", (0,))
    monkeypatch.setattr(Client, "_DEFAULT_SOLVERS_DYNAMIC_PART_MAXAGE", 0)  # or Ocean remembers who is online
    monkeypatch.setattr(Client, "_DEFAULT_SOLVERS_CACHE_CONFIG", {"default_maxage": 0})
    yield server
    server.shutdown()
    server.server_close()


def test_a_failed_poll_is_asked_again_now_or_in_the_next_run(leap, tmp_path):
    leap.busy = 1
    assert len(solve(QUBO, call("qpu", tmp_path / "a")).samples) == 100 and len(leap.problems) == 1
    leap.busy = 99
    with pytest.raises(InputError, match="not paid for again"):
        solve(QUBO, call("qpu", tmp_path / "b"))
    leap.busy = 0
    assert solve(QUBO, call("qpu", tmp_path / "b")).samples.all() and len(leap.problems) == 2
    assert not any(TOKEN.encode() in path.read_bytes() for path in tmp_path.glob("*/*/*"))


def test_chips_are_kept_apart(leap, tmp_path):
    def chip(**settings):
        return solve(QUBO, call("qpu", tmp_path, **settings)).info["chip"]

    assert [chip(solver="Stand_in_zephyr"), chip(solver="Stand_in_pegasus")] == ["Stand_in_zephyr", "Stand_in_pegasus"]
    assert chip(solver='{"topology__type": "pegasus"}') == "Stand_in_pegasus" and len(leap.problems) == 2
    assert chip(reads=130) == "Stand_in_zephyr"
    assert (leap.problems[2]["solver"]["name"], leap.problems[2]["params"]["num_reads"]) == ("Stand_in_zephyr", 30)


@pytest.mark.parametrize(
    "change",
    [
        {"avg_load": 0.9},
        {"status": "OFFLINE"},
        {"identity": {"name": "Stand_in_pegasus", "version": {"graph_id": "02"}}},
    ],
)
def test_a_pending_problem_is_fetched_whatever_has_become_of_its_chip(leap, tmp_path, change):
    pegasus, zephyr, _ = leap.solvers
    zephyr["avg_load"], leap.busy = 0.5, 99
    with pytest.raises(InputError, match="not paid for again"):
        solve(QUBO, call("qpu", tmp_path, solver='{"category": "qpu"}', annealing_time=20))
    pegasus |= change
    leap.busy = 0
    reads = solve(QUBO, call("qpu", tmp_path, solver='{"category": "qpu"}', annealing_time=20.0))
    assert (len(leap.problems), reads.info["chip"], reads.info["qpu_seconds"]) == (1, "Stand_in_pegasus", 0.001)
    assert reads.samples.shape == (100, 9) and reads.samples.all()


def left_pending(leap, solver, store, /, **settings):
    leap.busy = 99
    with pytest.raises(InputError, match="not paid for again"):
        solve(QUBO, call(solver, store, **settings))
    leap.busy = 0


@pytest.mark.parametrize("solver", ["qpu", "hybrid"])
@pytest.mark.parametrize("mishap", ["504", "dropped", "refused"])
def test_a_problem_is_paid_for_once_when_the_reply_to_its_submission_is_lost(leap, tmp_path, solver, mishap):
    leap.mishap = mishap
    with pytest.raises(InputError, match="not paid for again"):
        solve(QUBO, call(solver, tmp_path))
    assert len(leap.problems) == (mishap != "refused")
    assert solve(QUBO, call(solver, tmp_path)).samples.all() and len(leap.problems) == 1
    assert [path.name for path in tmp_path.glob("*/*")] == ["batch-0.npz"]


@pytest.fixture
def europe(leap, monkeypatch):
    """A second stand-in, which only `region` leads to. The first takes the place of Ocean's default addresses."""
    server = Service()
    leap.regions = {"na-west-1": leap.url, "eu-central-1": server.url}
    for module in (constants, regions):
        for name in ("DEFAULT_SOLVER_API_ENDPOINT", "DEFAULT_LEAP_API_ENDPOINT"):
            monkeypatch.setattr(module, name, leap.url)
    for name in ("DWAVE_API_ENDPOINT", "DWAVE_LEAP_API_ENDPOINT"):
        monkeypatch.delenv(name)
    monkeypatch.setenv("DWAVE_API_REGION", "eu-central-1")
    yield server
    server.shutdown()
    server.server_close()


@pytest.mark.parametrize("region_afterwards", ["eu-central-1", "na-west-1"])
@pytest.mark.parametrize("status", ["ONLINE", "OFFLINE"])
def test_a_lost_reply_is_looked_up_in_its_own_region(leap, europe, tmp_path, monkeypatch, status, region_afterwards):
    europe.mishap = "504"
    with pytest.raises(InputError, match="not paid for again"):
        solve(QUBO, call("qpu", tmp_path))
    monkeypatch.setenv("DWAVE_API_REGION", region_afterwards)
    for each in europe.solvers:
        each["status"] = status
    assert solve(QUBO, call("qpu", tmp_path)).samples.all() and (len(leap.problems), len(europe.problems)) == (0, 1)


def test_a_problem_is_not_taken_for_lost_while_its_region_cannot_be_looked_up(leap, europe, tmp_path):
    europe.mishap, listed = "504", leap.regions
    for leap.regions in (listed, {}):
        with pytest.raises(InputError, match="not paid for again"):
            solve(QUBO, call("qpu", tmp_path))
    leap.regions = listed
    assert solve(QUBO, call("qpu", tmp_path)).samples.all() and (len(leap.problems), len(europe.problems)) == (0, 1)


def test_advantage2_scales_a_problem_to_the_range_of_each_group_of_couplers():
    chip = MockDWaveSampler(topology_type="zephyr", topology_shape=[3, 4])
    group = max(coupling_groups(chip.to_networkx_graph()), key=len)
    problem = dimod.BQM({}, dict.fromkeys(group, 1.0), 0, "SPIN")
    del chip.properties["per_qubit_coupling_range"]
    assert service.weakest_coupling(chip, problem) == 1
    chip.properties["per_group_coupling_range"] = [-13, 4]
    assert service.weakest_coupling(chip, problem) == pytest.approx(4 / len(group))


@pytest.mark.parametrize("code", [403, 404, 410])
def test_an_expired_problem_stops_one_run_and_is_submitted_anew_in_the_next(leap, tmp_path, code):
    left_pending(leap, "qpu", tmp_path)
    leap.expired = code
    with pytest.raises(InputError, match=r"expired-0\.json"):
        solve(QUBO, call("qpu", tmp_path))
    assert len(leap.problems) == 1
    leap.expired = None
    assert solve(QUBO, call("qpu", tmp_path)).samples.all() and len(leap.problems) == 2


@pytest.mark.parametrize("code", [401, 403])
def test_a_rejected_token_is_not_taken_for_an_expired_problem(leap, tmp_path, code):
    left_pending(leap, "qpu", tmp_path)
    leap.token_code = code
    with pytest.raises(InputError, match="rejected the API token"):
        solve(QUBO, call("qpu", tmp_path))
    leap.token_code = None
    assert solve(QUBO, call("qpu", tmp_path)).samples.all() and len(leap.problems) == 1


@pytest.mark.parametrize(
    ("solver", "wanted"),
    [
        ("hybrid", None),
        ("hybrid", "hybrid_bqm"),
        ("hybrid", '{"category": "hybrid"}'),
        ("qpu", "Stand_in_pegasus;graph_id=01"),
        ("qpu", "{topology__type: pegasus}"),
        ("qpu", " {'topology__type': 'pegasus', 'qpu': True}"),
    ],
)
def test_an_answer_is_fetched_and_kept_once_its_solver_is_offline_however_that_is_named(leap, tmp_path, solver, wanted):
    left_pending(leap, solver, tmp_path, solver=wanted)
    for each in leap.solvers:
        each["status"] = "OFFLINE"
    for _ in ("fetched", "stored"):
        reads = solve(QUBO, call(solver, tmp_path, solver=wanted))
        assert reads.samples.all() and reads.info["qpu_seconds"] == 0.001 and len(leap.problems) == 1


def test_a_hybrid_answer_that_the_first_release_stored_without_its_solvers_name_is_found(leap, tmp_path):
    assert solve(QUBO, call("hybrid", tmp_path)).samples.shape == (1, 9)
    (stored,) = tmp_path.glob("*/*.npz")
    assert TOKEN not in str(np.load(stored)["record"])
    batch = StoredAnswer.load(stored)
    StoredAnswer(batch.path, replace(batch.submission, chip=None, label=None), batch.samples, batch.variables).save()
    solve(QUBO, call("hybrid", tmp_path, solver="named_later"))
    assert len(leap.problems) == 1


def test_a_reverse_anneal_is_split_by_its_own_running_time(leap, tmp_path):
    for each in leap.solvers:
        each["properties"]["problem_run_duration_range"] = [0, 1e6]
    reverse = Temperatures(1, 0.1, np.ones((1, 9), np.int8))
    assert len(solve(QUBO, call("qpu", tmp_path, reads=2000), temperatures=reverse).samples) == 2000
    assert [problem["params"]["num_reads"] for problem in leap.problems] == [1460, 540]  # (0.95e6 − 15,000) / 640


def test_the_firebreaks_anneals_stay_on_one_chip(leap, tmp_path):
    firebreak = Firebreak(problem_of(random_contagion(1, 7), 1))
    leap.solvers[1]["status"] = "OFFLINE"
    anneal_firebreak(firebreak, call("qpu", tmp_path, reads=2))
    leap.solvers[1]["status"] = "ONLINE"
    anneal_firebreak(firebreak, call("qpu", tmp_path, reads=3, solver='{"order_by": "-num_active_qubits"}'))
    leap.solvers[0]["avg_load"] = 0.9
    anneal_firebreak(firebreak, call("qpu", tmp_path, reads=4, solver='{"category": "qpu"}'))
    assert [problem["solver"]["name"] for problem in leap.problems] == 4 * ["Stand_in_pegasus"]


@pytest.mark.parametrize("token", [f"{TOKEN}\r", f" {TOKEN}", f"“{TOKEN}”"])
def test_a_mangled_token_is_not_quoted(leap, tmp_path, monkeypatch, token):
    monkeypatch.setenv("DWAVE_API_TOKEN", token)
    with pytest.raises(InputError, match="Set it anew") as caught:
        solve(QUBO, call("qpu", tmp_path))
    assert TOKEN not in str(caught.value)


def test_oceans_one_setting_names_only_its_own_kind_of_solver(leap, tmp_path, monkeypatch):
    monkeypatch.setenv("DWAVE_API_SOLVER", "Stand_in_pegasus")
    with pytest.raises(InputError, match="need at least 3 s"):  # so the hybrid solver was reached
        solve(QUBO, call("hybrid", tmp_path, time_limit=1))
    monkeypatch.setenv("DWAVE_API_SOLVER", "hybrid_bqm")
    assert configured_solver("hybrid") == "hybrid_bqm" and solve(QUBO, call("qpu", tmp_path)).samples.all()


def test_the_seeds_penalty_does_not_reach_the_chip(leap, tmp_path):
    reads = solve(QUBO, call("qpu", tmp_path))
    biases, couplings = (np.frombuffer(base64.b64decode(leap.problems[0]["data"][key])) for key in ("lin", "quad"))
    assert np.nanmax(np.abs(biases)) < 20 and reads.samples[:, 0].all()  # the penalty's own bias is 250
    scale = max(np.nanmax(np.abs(biases)) / 4, couplings.min() / -2, couplings.max())
    assert reads.info["weakest_coupling"] == pytest.approx(np.abs(couplings[couplings != 0]).min() / scale)


@pytest.mark.parametrize(
    ("solver", "settings", "cause"),
    [
        ("qpu", {"solver": "hybrid_bqm"}, "'hybrid_bqm' is not a QPU"),
        ("qpu", {"solver": "Gone"}, "'Gone' is not a QPU"),
        ("qpu", {"solver": "{qpu: [}"}, "no set of features"),
        ("qpu", {"solver": "Stand_in_zephyr;01"}, "neither a name"),
        ("hybrid", {"solver": "Stand_in_zephyr"}, "is not a hybrid solver"),
        ("hybrid", {"time_limit": 1}, "time_limit is 1 s, and 9 variables need at least 3 s"),
    ],
)
def test_a_wrong_setting_gets_its_cause(leap, tmp_path, solver, settings, cause):
    with pytest.raises(InputError, match=cause):
        solve(QUBO, call(solver, tmp_path, **settings))
    assert not leap.problems


def test_a_failed_problem_and_a_rejected_token_get_their_causes(leap, tmp_path, monkeypatch):
    leap.failing = True
    with pytest.raises(InputError, match="quota is used up"):
        solve(QUBO, call("qpu", tmp_path))
    assert not list(tmp_path.glob("*/batch-*"))
    monkeypatch.setenv("DWAVE_API_TOKEN", "another-made-up-token")
    with pytest.raises(InputError, match="rejected the API token"):
        solve(QUBO, call("qpu", tmp_path))


@pytest.mark.slow
def test_ctrl_c_on_a_pending_problem_then_a_rerun_then_fresh_samples(leap, tmp_path, monkeypatch):
    shutil.copy(ROOT / "examples/holdings.csv", tmp_path)
    (tmp_path / "isingrisk.yaml").write_text(
        "networks: {mine: {holdings: holdings.csv, solver: qpu, stages: [cascade]}}"
    )
    leap.holding = True
    process = subprocess.Popen([*COMMAND, "cascade"], cwd=tmp_path, stderr=subprocess.DEVNULL, start_new_session=True)
    while not leap.problems and process.poll() is None:
        time.sleep(0.05)
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait(30) == 130
    leap.holding = False
    run(tmp_path, "cascade")
    assert len(leap.problems) == 1 and read_table(tmp_path / "results/mine/cascade.csv").annealed_failed.all()

    shutil.rmtree(tmp_path / "results/mine/leap")  # as docs/solvers.md says
    (tmp_path / "results/mine/samples/cascade.qpu.npz").unlink()
    run(tmp_path, "cascade")
    assert len(leap.problems) == 2
    monkeypatch.setenv("DWAVE_API_SOLVER", "Stand_in_zephyr")
    assert "anneal_cascade" in rules(planned(tmp_path, "cascade"))
