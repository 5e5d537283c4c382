"""The public names' docstrings, and the page that is made from them."""

import dataclasses
import doctest
import inspect
import re
import runpy

import numpy as np
import pandas as pd
import pytest

import isingrisk
from isingrisk.paths import ROOT

WRITER = runpy.run_path(str(ROOT / "docs/write_reference.py"))
PUBLIC = WRITER["PUBLIC"]
WITHOUT_A_MODEL = {"InputError", "read_table", "snakefile"}


def test_the_reference_page_is_current():
    assert WRITER["PAGE"].read_text(encoding="utf-8") == WRITER["page"](), "Run `make reference`."


def test_the_schema_file_is_current():
    assert WRITER["SCHEMA"].read_text(encoding="utf-8") == WRITER["schema_file"](), "Run `make reference`."


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name):
    names = {"ir": isingrisk, "np": np, "pd": pd}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, None, None)
    report = []
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, out=report.append)
    assert outcome.attempted and not outcome.failed, "".join(report)


@pytest.mark.parametrize("name", PUBLIC)
def test_every_parameter_and_attribute_is_described(name):
    public = PUBLIC[name]
    sections = WRITER["sections"](inspect.getdoc(public))
    assert "References" in sections or name in WITHOUT_A_MODEL

    def described(heading):
        return {
            name for line in re.findall(r"^\S.*", sections.get(heading, ""), re.MULTILINE) for name in line.split(", ")
        }

    if inspect.isfunction(public):
        assert described("Parameters") == set(inspect.signature(public).parameters) and "Returns" in sections
    elif dataclasses.is_dataclass(public):
        assert described("Attributes") >= {field.name for field in dataclasses.fields(public) if field.name[0] != "_"}
