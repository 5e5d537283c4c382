"""Let the manifest decide what Snakemake reruns, records and deletes.

Snakemake keeps what it knows in .snakemake/, which a copied folder lacks, and it looks only at the jobs of the present
targets. It has no interface for changing either, so this module reaches into it, and pyproject.toml caps its version.
"""

import json
import math
import sys
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from snakemake.exceptions import RuleException, WorkflowError
from snakemake.jobs import Job
from snakemake.logging import logger

from isingrisk.errors import InputError, first_few
from isingrisk.runner import manifest, ownership
from isingrisk.runner.manifest import Audit, Recipe

_MOST_NAMED = 12  # A notice names at most this many stale files.
_REPLACING = (
    f"Results that the manifest does not record are computed afresh. The old files are kept in {ownership.REPLACED}."
)


class Provenance:
    """Ties the manifest to Snakemake in the process that submits the jobs.

    `user_files` has the hash of each input that the config names.
    """

    def __init__(self, workflow: Any, networks: Collection[str], user_files: Mapping[str, str | None]) -> None:
        self._workflow = workflow
        self._networks = networks
        self.user_files = user_files
        self._at_start: dict[str, str | None] = {}  # The hash of each file that this run will write.
        self._recipes: dict[str, Recipe | None] = {}

    def attach(self) -> None:
        """Install the hooks. Call this from the Snakefile, before Snakemake builds its graph of jobs."""
        build = self._workflow._build_dag

        def build_by_the_manifest() -> None:
            audit, dag = self.audit(), self._workflow.dag
            stale = {path for path in self._files() if self.recipe_of(path) and not audit.is_current(path)}
            dag.forcefiles.update(stale)
            _ignore_file_times(audit)
            self._record_finished_jobs(dag)
            self._keep_edits(dag)
            dag.clean = self._delete_outputs
            build()
            self._explain(audit, stale)
            self._guard_without_hooks()

        self._workflow._build_dag = build_by_the_manifest

    def audit(self) -> Audit:
        return Audit(self.recipe_of)

    def recipe_of(self, path: str) -> Recipe | None:
        """The recipe of the rule that would write `path`, whether or not the present targets need it."""
        if path not in self._recipes:
            rules = (rule for rule in self._workflow.rules if any(output.match(path) for output in rule.output))
            rule = next(rules, None)
            try:
                self._recipes[path] = None if rule is None else _recipe(rule, rule.get_wildcards(path))
            except (RuleException, WorkflowError):  # it makes no sense under the present config
                self._recipes[path] = None
        return self._recipes[path]

    def prepare_to_write(self) -> None:
        """Exits if a job would overwrite a user's file. A dry run says so too, and changes nothing."""
        jobs = []
        for job in self._workflow.dag.needrun_jobs():
            unfinished = self._workflow.async_run(self._workflow.persistence.incomplete(job))  # from a killed run
            jobs.append([str(file) for file in job.output if file not in unfinished])
        try:
            if self._workflow.output_settings.dryrun:
                ownership.check_outputs(jobs, self.user_files)
                return
            if ownership.prepare_to_write(jobs, self.user_files):
                logger.warning(_REPLACING)
            self._at_start = {path: manifest.file_hash(path) for outputs in jobs for path in outputs}
        except InputError as error:
            logger.error(f"isingrisk: {error}")
            sys.exit(1)

    def _guard_without_hooks(self) -> None:
        """Call `prepare_to_write` if Snakemake will skip `onstart`, from which other runs call it under the lock."""
        execution = self._workflow.execution_settings
        if execution and (execution.no_hooks or self._workflow.output_settings.dryrun):
            self.prepare_to_write()

    def stale_notice(self) -> str | None:
        """Names our files that the present config would not give: tables first, and each figure once."""
        audit = self.audit()
        ours = ownership.known_outputs(audit.manifest)
        stale = [path for path in self._files() if path in ours and not audit.is_current(path)]
        stale = [path for path in stale if path not in audit.manifest.earlier or self.recipe_of(path)]
        named = sorted((path for path in stale if not path.endswith(".pdf")), key=lambda path: ".csv" not in path)
        if not named:
            return None
        return (
            f"Out of date, since not made from the present settings, inputs and code: {first_few(named, _MOST_NAMED)}."
        )

    def _files(self) -> list[str]:
        return [path for name in self._networks for path in ownership.files_of(name)] + ownership.files_of_the_run()

    def _record_finished_jobs(self, dag: Any) -> None:
        """Record each job that succeeds, by hooking the check that Snakemake makes just before it marks it complete."""
        check = dag.check_and_touch_output

        async def check_and_record(job: Any, *arguments: Any, **options: Any) -> None:
            await check(job, *arguments, **options)
            if job.output and (recipe := self.recipe_of(str(job.output[0]))):
                manifest.record(recipe, self.user_files)

        dag.check_and_touch_output = check_and_record

    def _keep_edits(self, dag: Any) -> None:
        """Record that a job starts, and copy any of its outputs that someone has written since the run began."""
        register = dag.register_running

        def keep_and_register(jobs: Collection[Any]) -> None:
            outputs = [path for job in jobs for path in _paths(job.output) if path in self._at_start]
            if outputs:
                manifest.record_start(outputs)
            for path in outputs:
                if manifest.file_hash(path) not in (None, self._at_start.pop(path)):
                    ownership.back_up([path])
                    logger.warning(f"{path} was edited during the run. That version is kept in {ownership.REPLACED}.")
            register(jobs)

        dag.register_running = keep_and_register

    async def _delete_outputs(self, only_temp: bool = False, dryrun: bool = False) -> None:
        # The workflow has no temporary outputs.
        jobs = [] if only_temp else [_paths(job.output) for job in self._workflow.dag.jobs]
        for line in ownership.delete_outputs(jobs, self.user_files, dryrun):
            logger.info(line)

    def _explain(self, audit: Audit, stale: set[str]) -> None:
        """Say why files are stale. Snakemake says only "forced" in a dry run, and nothing if it has no job to run."""
        jobs = list(self._workflow.dag.needrun_jobs())
        if self._workflow.output_settings.dryrun:
            for job in jobs:
                if path := next((str(file) for file in job.output if file in stale), None):
                    logger.info(f"{path} is out of date: {audit.why_stale(path)}.")
        will_run = jobs and self._workflow.execution_settings  # There are no such settings for `--report`.
        if not will_run and (notice := self.stale_notice()):
            logger.warning(notice)


def _recipe(rule: Any, wildcards: dict[str, str]) -> Recipe:
    inputs, *_ = rule.expand_input(wildcards)
    outputs, *_ = rule.expand_output(wildcards)
    params, _ = rule.expand_params(wildcards, inputs, outputs, None)
    settings = json.loads(json.dumps(dict(params.items())))
    code = settings.pop("code")
    return Recipe(rule=rule.name, settings=settings, code=code, inputs=_paths(inputs), outputs=_paths(outputs))


def _paths(files: Iterable[Any]) -> tuple[str, ...]:
    return tuple(map(str, files))


def _ignore_file_times(audit: Audit) -> None:
    """Make current outputs count as newer than their inputs, since copying a folder reorders file times."""
    oldest_output: Any = vars(Job)["output_mintime"]

    async def output_time(job: Any) -> float | None:
        is_current = job.output and all(audit.is_current(str(file)) for file in job.output)
        return math.inf if is_current else await oldest_output.fget(job)

    Job.output_mintime = property(output_time)
