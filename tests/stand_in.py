"""A stand-in for D-Wave's service, on loopback, for Ocean's real clients to talk to."""

import base64
import hashlib
import json
import threading
import zlib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import dimod
import numpy as np
from dwave.system.testing import MockDWaveSampler

TOKEN = "made-up-token"
TIMING = {
    "version": "1.0.0",
    "typical_programming_time": 14000,
    "reverse_annealing_with_reinit_prog_time_delta": 0,
    "reverse_annealing_without_reinit_prog_time_delta": 0,
    "default_programming_thermalization": 1000,
    "default_annealing_time": 20,
    "readout_time_model": "pwl_linear",
    "readout_time_model_parameters": [0, 1000, 100, 100],
    "qpu_delay_time_per_sample": 20,
    "reverse_annealing_with_reinit_delay_time_delta": 500,
    "reverse_annealing_without_reinit_delay_time_delta": 0,
    "decorrelation_max_nominal_anneal_time": 2000,
    "decorrelation_time_range": [500, 10000],
    "default_readout_thermalization": 0,
}


def solver(identity, properties):
    return {"identity": identity, "status": "ONLINE", "description": "", "avg_load": 0, "properties": properties}


def chip(name, topology, shape):
    mock = MockDWaveSampler(topology_type=topology, topology_shape=shape)
    properties = mock.properties | {"chip_id": name, "category": "qpu", "supported_problem_types": ["ising", "qubo"]}
    properties |= {"qubits": mock.nodelist, "couplers": mock.edgelist, "num_qubits": max(mock.nodelist) + 1}
    return solver({"name": name, "version": {"graph_id": "01"}}, properties | {"problem_timing_data": TIMING})


def packed(values, kind):
    return base64.b64encode(np.asarray(values, kind).tobytes()).decode()


class Service(ThreadingHTTPServer):
    """`problems` are all that were paid for. Each answer has every spin up.

    `busy` polls get HTTP 429, and with `expired` each gets that code. The next submission meets any `mishap`: it is
    accepted and its reply is a "504" or is "dropped", or it is "refused" with a 503. `token_code` refuses everything.
    `regions` has the address of each region's service, for when this one is asked for them.
    """

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        hybrid = {"category": "hybrid", "supported_problem_types": ["bqm"], "minimum_time_limit": [[1, 3], [1000, 3]]}
        hybrid |= {"parameters": {"time_limit": ""}, "version": "2.0"}
        self.solvers = [
            chip("Stand_in_pegasus", "pegasus", [4]),
            chip("Stand_in_zephyr", "zephyr", [2, 4]),
            solver({"name": "hybrid_bqm"}, hybrid),
        ]
        self.problems, self.uploads, self.regions = [], [], {}
        self.busy, self.holding, self.failing = 0, False, False
        self.expired = self.mishap = self.token_code = None
        self.url = f"http://127.0.0.1:{self.server_port}/"
        threading.Thread(target=self.serve_forever, kwargs={"poll_interval": 0.02}, daemon=True).start()

    def status(self, number, state=None):
        problem = self.problems[int(number)]
        state = state or ("PENDING" if self.holding else "FAILED" if self.failing else "COMPLETED")
        message = {"id": str(number), "status": state, "submitted_on": "2031-01-01T00:00:00Z"}
        message |= {key: problem.get(key) for key in ("type", "solver", "label")}
        if state == "FAILED":
            message["error_message"] = "The quota is used up."
        if state == "COMPLETED":
            message["answer"] = self.hybrid_answer(problem) if problem["type"] == "bqm" else self.chip_answer(problem)
        return message

    def properties(self, problem):
        (found,) = [each for each in self.solvers if each["identity"]["name"] == problem["solver"]["name"]]
        return found["properties"]

    def chip_answer(self, problem):
        biases, properties = np.frombuffer(base64.b64decode(problem["data"]["lin"])), self.properties(problem)
        active = np.array(properties["qubits"])[~np.isnan(biases)]
        return {
            "format": "qp",
            "num_variables": properties["num_qubits"],
            "active_variables": packed(active, "<i4"),
            "energies": packed([0], "<f8"),
            "num_occurrences": packed([problem["params"]["num_reads"]], "<i4"),
            "solutions": packed(np.packbits(np.ones(len(active), bool)), "u1"),
            "timing": {"qpu_access_time": 1000},
        }

    def hybrid_answer(self, problem):
        model = dimod.BQM.from_file(self.uploads[int(problem["data"]["data"])])
        answer = dimod.SampleSet.from_samples_bqm(dict.fromkeys(model.variables, 1), model)
        answer.info["qpu_access_time"] = 1000
        return {"format": "bq", "data": answer.to_serializable()}

    def runs_too_long(self, problem):
        params = problem["params"]
        if problem["type"] == "bqm":
            return False
        anneal = params.get("annealing_time") or params["anneal_schedule"][-1][0] + 500
        return 15_000 + params["num_reads"] * (anneal + 120) > self.properties(problem)["problem_run_duration_range"][1]


class Handler(BaseHTTPRequestHandler):
    def reply(self, code, body=None, media_type=None):
        content = json.dumps({"error_code": code, "error_msg": "No"} if body is None else body).encode()
        self.send_response(code)
        self.send_header("Content-Type", media_type or self.headers["Accept"])
        self.send_header("Cache-Control", "no-store")
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    def body(self):
        return self.rfile.read(int(self.headers["Content-Length"]))

    def do_PUT(self):
        self.server.uploads[int(self.path.split("/")[3])] = self.body()
        self.reply(200, {})

    def do_POST(self):
        service, body = self.server, self.body()
        if self.path.startswith("/bqm"):
            service.uploads += [] if self.path.endswith("combine") else [b""]
            return self.reply(200, {"id": str(len(service.uploads) - 1)})
        (problem,) = json.loads(zlib.decompress(body) if self.headers["Content-Encoding"] else body)
        mishap, service.mishap = service.mishap, None
        if mishap == "refused":
            return self.reply(503)
        if service.runs_too_long(problem):
            return self.reply(200, [{"error_code": 400, "error_msg": "The problem would run too long."}])
        service.problems.append(problem)
        if mishap == "504":
            self.reply(504)
        elif mishap != "dropped":
            self.reply(200, [service.status(len(service.problems) - 1, "PENDING")])

    def do_GET(self):
        service, url = self.server, urlsplit(self.path)
        kind, _, last = url.path.replace("remote/", "").replace("multipart/", "").strip("/").partition("/")
        last, _, part = last.partition("/")
        query = parse_qs(url.query)
        named = [solver for solver in service.solvers if solver["identity"]["name"] == last]
        if kind == "regions":
            listed = [{"code": code, "name": code, "endpoint": url} for code, url in service.regions.items()]
            self.reply(
                200 if listed else 404, listed or None, "application/vnd.dwave.metadata.regions+json; version=1.0"
            )
        elif self.headers["X-Auth-Token"] != TOKEN or service.token_code:
            self.reply(service.token_code or 401)
        elif kind == "bqm":
            upload = service.uploads[int(last)]
            parts = [{"part_number": 1, "checksum": hashlib.md5(upload).hexdigest()}] if upload else []
            self.reply(200, {"status": "UPLOAD_IN_PROGRESS", "parts": parts})
        elif kind == "solvers" and (named or not last):
            self.reply(200, named[0] if last else service.solvers)
        elif kind == "solvers" or (last and int(last) >= len(service.problems)):
            self.reply(404)
        elif service.busy:
            service.busy -= 1
            self.reply(429)
        elif "label" in query:
            labelled = [at for at, problem in enumerate(service.problems) if query["label"][0] in problem["label"]]
            self.reply(200, [service.status(number) for number in labelled])
        elif service.expired:
            self.reply(service.expired)
        elif part == "answer":
            self.reply(200, {"answer": service.status(last)["answer"]})
        elif last:
            self.reply(200, service.status(last))
        else:
            self.reply(200, [service.status(number) for number in query["id"][0].split(",")])

    def log_message(self, *_):
        pass
