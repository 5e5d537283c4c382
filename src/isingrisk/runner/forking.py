"""How local jobs are started: as forks of one warm process, and with the interpreter's path quoted."""

import multiprocessing
import runpy
import shlex
import signal
import sys
import threading
from contextlib import nullcontext
from multiprocessing import forkserver
from multiprocessing.connection import wait
from subprocess import CalledProcessError
from typing import Any

from snakemake.script import PythonScript
from snakemake_interface_executor_plugins.executors.real import RealExecutor

_CAN_FORK = sys.platform == "linux"  # elsewhere, these libraries are not safe to fork
_STARTING = threading.Lock()


def start_server() -> None:
    """Start the fork server, which imports the library while the run is planned. A second call does nothing."""
    if _CAN_FORK:
        forkserver.set_forkserver_preload(["isingrisk.runner.warm"])
        forkserver.ensure_running()


def fork_local_jobs() -> None:
    """Make Snakemake run each local script in a fork of the server, and not in a new interpreter."""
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
        is_interruptible = signal.getsignal(signal.SIGINT) != signal.SIG_IGN
        job = context.Process(target=_run, args=(path, is_interruptible))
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
        sys.excepthook(type(error), error, error.__traceback__)  # The script's own hook writes to its log.
        sys.exit(1)


def quote_interpreter() -> None:
    """Quote the path of Python in the commands that run a script, and that restart Snakemake on a cluster."""
    quoted = shlex.quote(sys.executable)
    if quoted == sys.executable:
        return
    run_script, job_command = PythonScript._execute_cmd, RealExecutor.format_job_exec

    def run_quoted(script: Any, command: str, **options: Any) -> Any:
        return run_script(script, command.replace("{py_exec} ", "{py_exec:q} "), **options)

    def command_quoted(executor: Any, job: Any) -> str:
        return job_command(executor, job).replace(f"{sys.executable} -m snakemake", f"{quoted} -m snakemake")

    PythonScript._execute_cmd = run_quoted
    RealExecutor.format_job_exec = command_quoted
