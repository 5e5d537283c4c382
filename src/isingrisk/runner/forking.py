"""Run local jobs as forks of one process that has imported the libraries, in place of a new Python for each.

Each job is still a process of its own, so its log, its failure and Ctrl-C work as ever. Snakemake has no setting for
how a script is started, so this module replaces that one method.
"""

import multiprocessing
import runpy
import signal
import sys
import threading
from contextlib import nullcontext
from multiprocessing import forkserver
from multiprocessing.connection import wait
from subprocess import CalledProcessError
from typing import Any

_CAN_FORK = sys.platform == "linux"  # elsewhere, these libraries are not safe to fork
_STARTING = threading.Lock()


def start_server() -> None:
    """It imports while the run is planned. A second call does nothing."""
    if _CAN_FORK:
        forkserver.set_forkserver_preload(["isingrisk.runner.warm"])
        forkserver.ensure_running()


def fork_local_jobs() -> None:
    from snakemake.benchmark import benchmarked  # only now, so that the server can start before Snakemake is imported
    from snakemake.script import PythonScript

    if not _CAN_FORK:
        return
    start_server()
    context = multiprocessing.get_context("forkserver")
    in_a_new_python = PythonScript.execute_script

    def execute(script: Any, path: str, edit: bool = False) -> None:
        if script.conda_env or script.container_img or script.env_modules:
            return in_a_new_python(script, path, edit)
        job = context.Process(target=_run, args=(path, signal.getsignal(signal.SIGINT) != signal.SIG_IGN))
        with _STARTING:
            job.start()
        with nullcontext() if script.bench_record is None else benchmarked(job.pid, script.bench_record):
            wait([job.sentinel])
        with _STARTING:  # multiprocessing collects any child's exit code whenever another starts
            job.join()
        if job.exitcode:
            raise CalledProcessError(job.exitcode, path)

    PythonScript.execute_script = execute


def _run(path: str, is_interruptible: bool) -> None:
    if is_interruptible:  # the server may have started while Ctrl-C was still ignored, as in a background job
        signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        runpy.run_path(path, run_name="__main__")
    except (Exception, KeyboardInterrupt) as error:
        sys.excepthook(type(error), error, error.__traceback__)  # the script's own, which writes to its log
        sys.exit(1)
