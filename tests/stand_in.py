"""A stand-in for D-Wave's service, on loopback, for Ocean's real clients to talk to."""

import base64
import json
import threading
import zlib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import numpy as np
from dwave.system.testing import MockDWaveSampler

TOKEN = "made-up-token"


def chip(name, topology, shape):
    mock = MockDWaveSampler(topology_type=topology, topology_shape=shape)
    properties = mock.properties | {"chip_id": name, "category": "qpu", "supported_problem_types": ["ising", "qubo"]}
    properties |= {"qubits": mock.nodelist, "couplers": mock.edgelist, "num_qubits": max(mock.nodelist) + 1}
    identity = {"name": name, "version": {"graph_id": "01"}}
    return {"identity": identity, "status": "ONLINE", "description": "", "avg_load": 0, "properties": properties}


def packed(values, kind):
    return base64.b64encode(np.asarray(values, kind).tobytes()).decode()


class Service(ThreadingHTTPServer):
    """`problems` are all that were paid for. Each answer has every spin up. `busy` polls get HTTP 429."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        hybrid = {"category": "hybrid", "supported_problem_types": ["bqm"], "minimum_time_limit": [[1, 3], [1000, 3]]}
        hybrid |= {"parameters": {"time_limit": ""}, "version": "2.0"}
        self.solvers = [
            chip("Stand_in_pegasus", "pegasus", [4]),
            chip("Stand_in_zephyr", "zephyr", [2, 4]),
            {
                "identity": {"name": "hybrid_bqm"},
                "status": "ONLINE",
                "description": "",
                "avg_load": 0,
                "properties": hybrid,
            },
        ]
        self.problems, self.busy, self.holding, self.failing = [], 0, False, False
        self.url = f"http://127.0.0.1:{self.server_port}/"
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def status(self, number, state=None):
        problem = self.problems[int(number)]
        state = state or ("PENDING" if self.holding else "FAILED" if self.failing else "COMPLETED")
        message = {"id": str(number), "status": state, "type": "ising", "solver": problem["solver"]}
        if state == "FAILED":
            message["error_message"] = "The quota is used up."
        if state == "COMPLETED":
            (solver,) = [each for each in self.solvers if each["identity"]["name"] == problem["solver"]["name"]]
            biases = np.frombuffer(base64.b64decode(problem["data"]["lin"]))
            active, reads = np.array(solver["properties"]["qubits"])[~np.isnan(biases)], problem["params"]["num_reads"]
            message["answer"] = {
                "format": "qp",
                "num_variables": solver["properties"]["num_qubits"],
                "active_variables": packed(active, "<i4"),
                "energies": packed([0], "<f8"),
                "num_occurrences": packed([reads], "<i4"),
                "solutions": packed(np.packbits(np.ones(len(active), bool)), "u1"),
                "timing": {"qpu_access_time": 1000},
            }
        return message


class Handler(BaseHTTPRequestHandler):
    def reply(self, code, body):
        content = json.dumps(body).encode()
        self.send_response(code)
        self.send_header("Content-Type", self.headers["Accept"])
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        (problem,) = json.loads(zlib.decompress(body) if self.headers["Content-Encoding"] else body)
        self.server.problems.append(problem)
        self.reply(200, [self.server.status(len(self.server.problems) - 1, "PENDING")])

    def do_GET(self):
        service, url = self.server, urlsplit(self.path)
        kind, _, last = url.path.replace("remote/", "").strip("/").partition("/")
        last, _, part = last.partition("/")
        named = [solver for solver in service.solvers if solver["identity"]["name"] == last]
        if self.headers["X-Auth-Token"] != TOKEN:
            self.reply(401, {"error_code": 401, "error_msg": "Unauthorized"})
        elif kind == "solvers" and (named or not last):
            self.reply(200, named[0] if last else service.solvers)
        elif kind == "solvers" or (last and int(last) >= len(service.problems)):
            self.reply(404, {"error_code": 404, "error_msg": "Not found"})
        elif service.busy:
            service.busy -= 1
            self.reply(429, {"error_code": 429, "error_msg": "Too many requests"})
        elif part == "answer":
            self.reply(200, {"answer": service.status(last)["answer"]})
        elif last:
            self.reply(200, service.status(last))
        else:
            self.reply(200, [service.status(number) for number in parse_qs(url.query)["id"][0].split(",")])

    def log_message(self, *_):
        pass
