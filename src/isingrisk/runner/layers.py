"""One layer of a config, from YAML that keeps NO and 007 as strings."""

import re
from pathlib import Path
from typing import Any

import yaml

from isingrisk.errors import InputError
from isingrisk.storage import File

Layer = dict[str, Any]
_TEXT_KEYS = (
    "seed_institution",
    "run",
    "like",
    "path",
    "sheet",
    "encoding",
    "name",
    "holdings",
    "exposures",
    "institutions",
    "ignore",
    "table",
)
_TEXT_MAPPINGS = ("columns", "where")
_ODD_SPACE = re.compile("[\u00a0\u2000-\u200a\u202f\u3000]")


class _Loader(yaml.SafeLoader):
    """Plain YAML would read NO as false and 007 as 7."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode) or key.value == "<<":
                continue
            if key.value in seen:
                raise yaml.MarkedYAMLError(problem=f"'{key.value}' is set twice", problem_mark=key.start_mark)
            seen.add(key.value)
            texts = [key]
            if key.value in _TEXT_KEYS and value.value not in ("null", "~", ""):
                texts += value.value if isinstance(value, yaml.SequenceNode) else [value]
            if key.value in _TEXT_MAPPINGS and isinstance(value, yaml.MappingNode):
                for _, inner in value.value:
                    texts += inner.value if isinstance(inner, yaml.SequenceNode) else [inner]
            for text in texts:
                if isinstance(text, yaml.ScalarNode):
                    text.tag = "tag:yaml.org,2002:str"
        return super().construct_mapping(node, deep)

    def construct_decimal(self, node: yaml.ScalarNode) -> int | str:
        """YAML would read 010 as 8, and 1:30 as 90."""
        digits = node.value.replace("_", "")
        return int(digits) if re.fullmatch(r"[-+]?\d+", digits) else node.value


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_decimal)
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?\d+\.?\d*[eE][-+]?\d+$"), list("-+0123456789")
)


def _refuse_odd_spaces(path: File, text: str) -> None:
    """Web pages and word processors write no-break spaces, which YAML takes for letters."""
    for row, line in enumerate(text.splitlines(), 1):
        code = re.sub(r"""(^|\s)#.*|"[^"]*"|'[^']*'""", r"\1x", line).removesuffix("x")
        for space in _ODD_SPACE.finditer(code):
            before, after = code[: space.start()].rstrip(), code[space.end() :].lstrip()
            if not before or not after or before[-1] in ":,[{" or before.strip() == "-" or after[0] in ":,]}":
                raise InputError(
                    f"{path}, row {row}: has a no-break space, or the like (U+{ord(space[0]):04X}), where YAML needs "
                    "an ordinary one. Retype the spaces of that row."
                )


def read_layer(path: File, text: str | None = None) -> Layer:
    try:
        raw = Path(path).read_bytes() if text is None else text.encode()
        _refuse_odd_spaces(path, raw.decode(errors="replace"))
        layer = yaml.load(raw, _Loader)
    except OSError as error:
        raise InputError(f"{path}: cannot read the config: {error.strerror}.") from None
    except yaml.MarkedYAMLError as error:
        row = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{path}, row {row}: not valid YAML: {error.problem}.") from None
    except yaml.YAMLError:
        raise InputError(f"{path}: is not UTF-8 text.") from None
    if not isinstance(layer, dict | None):
        raise InputError(f"{path}: a config is a set of `key: value` lines.")
    return layer or {}
