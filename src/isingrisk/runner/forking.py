"""How local jobs are started: as forks of one warm process, or else in a new Python whose path may have spaces."""

import multiprocessing
import os
import runpy
import shlex
import signal
import subprocess
import sys
import threading
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from multiprocessing import forkserver
from multiprocessing.connection import Connection, wait
from typing import Any

_STARTING = threading.Lock()
_SERVER_FAILED = threading.Event()


@cache
def start_server() -> bool:
    """Start the fork server, which imports the library while the run is planned. Return whether there is one."""
    if sys.platform != "linux" or os.environ.get("ISINGRISK_FORK") == "0":  # Elsewhere, these libraries cannot fork.
        return False
    forkserver.set_forkserver_preload(["isingrisk.runner.warm"])
    try:
        forkserver.ensure_running()
    except OSError:  # Its socket is in TMPDIR, whose path may be too long for one.
        return False
    return True


def start_jobs_our_way(may_fork: bool) -> None:
    """Replace how Snakemake starts a Python script. Only a workflow that has no rules but ours may call this."""
    forks = may_fork and start_server()
    from snakemake.script import PythonScript  # only now, so that the two processes import side by side
    from snakemake_interface_executor_plugins.executors.real import RealExecutor

    ordinary, job_command = PythonScript.execute_script, RealExecutor.format_job_exec
    quoted = shlex.quote(sys.executable)
    needs_quotes = quoted != sys.executable  # Snakemake leaves them out.

    def execute(script: Any, path: str, edit: bool = False) -> None:
        if script.conda_env or script.container_img or script.env_modules:
            return ordinary(script, path, edit)
        code = _in_a_fork(path, script.bench_record) if forks and not _SERVER_FAILED.is_set() else None
        if code is None and not needs_quotes:
            return ordinary(script, path, edit)
        if code is None:
            with subprocess.Popen([sys.executable, path]) as job, _measured(job.pid, script.bench_record):
                code = job.wait()
        if code:
            raise subprocess.CalledProcessError(code, path)

    def quoted_command(executor: Any, job: Any) -> str:
        return job_command(executor, job).replace(f"{sys.executable} -m snakemake", f"{quoted} -m snakemake")

    if forks or needs_quotes:
        PythonScript.execute_script = execute
    if needs_quotes:
        RealExecutor.format_job_exec = quoted_command


def _measured(pid: int | None, record: Any) -> AbstractContextManager[Any]:
    from snakemake.benchmark import benchmarked

    return nullcontext() if record is None else benchmarked(pid, record)


def _in_a_fork(path: str, record: Any) -> int | None:
    """Run a script, and return its exit code. None says that the server could not start it."""
    is_interruptible = signal.getsignal(signal.SIGINT) != signal.SIG_IGN
    with Connection(os.dup(2)) as stderr, _STARTING:  # A connection carries a file descriptor to the job.
        job = multiprocessing.get_context("forkserver").Process(target=_run, args=(path, stderr, is_interruptible))
        try:
            job.start()
        except (OSError, EOFError):
            _SERVER_FAILED.set()
            return None
    with _measured(job.pid, record):
        wait([job.sentinel])
    with _STARTING:  # multiprocessing collects any child's exit code whenever another starts
        job.join()
    return job.exitcode


def _run(path: str, stderr: Connection, is_interruptible: bool) -> None:
    os.dup2(stderr.fileno(), 2)  # The server's own is from before the run redirected it.
    if is_interruptible:  # the server may have started while Ctrl-C was still ignored, as in a background job
        signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        runpy.run_path(path, run_name="__main__")
    except (Exception, KeyboardInterrupt) as error:
        sys.excepthook(type(error), error, error.__traceback__)  # The script's own hook writes to its log.
        sys.exit(1)
