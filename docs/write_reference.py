"""Write reference.md from the public docstrings, and the config's schema from the records. `make reference` runs it."""

import inspect
import re
import textwrap
from pathlib import Path
from typing import Any

import yaml

import isingrisk
from isingrisk import annealing
from isingrisk.runner.schema import schema

PAGE = Path(__file__).with_name("reference.md")
SCHEMA = PAGE.parents[1] / "workflow/schemas/config.schema.yaml"
PUBLIC = {name: getattr(module, name) for module in (isingrisk, annealing) for name in module.__all__}
_PREFACE = """# Reference

Generated from the docstrings by `make reference`. The examples run as tests, after `import isingrisk as ir`,
`import numpy as np` and `import pandas as pd`.
"""


def sections(docstring: str) -> dict[str, str]:
    """The parts of a docstring in numpy's style, by heading. The opening has the heading ''."""
    opening, *rest = re.split(r"^(\w+)\n-+\n", docstring, flags=re.MULTILINE)
    return {"": opening.strip()} | {heading: text.strip() for heading, text in zip(rest[::2], rest[1::2])}


def _listed(text: str) -> str:
    """Names, each with an indented description, as a list."""
    items = re.findall(r"^(\S.*)((?:\n +.*)*)", text, flags=re.MULTILINE)
    return "\n".join(
        f"- `{names}`{':' if meaning else ''} {' '.join(meaning.split())}".strip() for names, meaning in items
    )


def _call(name: str, function: Any) -> str:
    signature = inspect.signature(function)
    plain = [parameter.replace(annotation=parameter.empty) for parameter in signature.parameters.values()]
    return textwrap.fill(f"{name}{inspect.Signature(plain)}", 110, subsequent_indent="    ")


def _entry(name: str, public: Any) -> str:
    parts = [f"## {name}"]
    if inspect.isfunction(public):
        parts.append(f"```text\n{_call(name, public)}\n```")
    for heading, text in sections(inspect.getdoc(public) or "").items():
        if heading == "Examples":
            parts.append(f"```pycon\n{text}\n```")
        elif heading == "References":
            parts.append(f"**Source.** {text}")
        else:
            parts.append(f"**{heading}**\n\n{_listed(text)}" if heading else text)
    return "\n\n".join(parts) + "\n"


def page() -> str:
    names = sorted(PUBLIC, key=lambda name: (inspect.isclass(PUBLIC[name]), name))
    contents = " · ".join(f"[{name}](#{name.lower()})" for name in names)
    return "\n".join([_PREFACE, contents + "\n", *(_entry(name, PUBLIC[name]) for name in names)])


def schema_file() -> str:
    heading = (
        "# Generated from the records of the settings by `make reference`. config/config.yaml explains each key.\n"
    )
    whole = {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema()}
    return heading + yaml.safe_dump(whole, sort_keys=False, default_flow_style=None, width=120)


if __name__ == "__main__":
    SCHEMA.write_text(schema_file(), encoding="utf-8")
    PAGE.write_text(page(), encoding="utf-8")
