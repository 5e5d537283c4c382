"""Tell the files that isingrisk wrote from a user's own, by what is in them, so that a run loses none of those."""

import struct
import zipfile
from collections.abc import Collection, Iterable
from pathlib import Path

from isingrisk.errors import InputError

_TEXT_STARTS = {
    ".json": (b'{\n "format_version": ',),
    ".md": (b"# The paper's numbers, and ours\n\nThe workflow writes this page.",),
    ".csv": (
        b"institution,tier,",
        b"asset,fall",
        b"budget,method,objective",
        b"draw,",
        b"method,rescues,cost,",
        b"network,problem,solver,",
        b"quantity,paper,ours,why",
        b"size,failed,",
        b"tier,mu,mu_error,",
    ),
}
# A user's inputs may have these names and headers too. Ours are written together with network.json.
_BESIDE_THE_NETWORK = ("holdings.csv", "exposures.csv", "institutions.csv")


def _png_is_ours(content: bytes) -> bool:
    """Ours name no software, where other programs name theirs or add a colour profile."""
    kinds = set()
    at = 8
    while at + 8 <= len(content):
        length, kind = struct.unpack(">I4s", content[at : at + 8])
        kinds.add(kind)
        at += length + 12
    with_alpha = content[24:26] == b"\x08\x06"
    return kinds == {b"IHDR", b"pHYs", b"IDAT", b"IEND"} and with_alpha


def is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    if path.name in _BESIDE_THE_NETWORK:
        return is_ours(path.with_name("network.json"))
    if path.suffix == ".npz":
        return zipfile.is_zipfile(path) and "record.npy" in zipfile.ZipFile(path).namelist()
    content = path.read_bytes()
    if path.suffix == ".png":
        return _png_is_ours(content)
    if path.suffix == ".pdf":
        return b"Matplotlib" in content and b"/CreationDate" not in content
    if path.suffix == ".html":
        return b"<title>isingrisk report</title>" in content or b"Before and after the bailout" in content
    return content.replace(b"\r\n", b"\n").startswith(_TEXT_STARTS.get(path.suffix, ()))


def protect(outputs: Iterable[Path], inputs: Collection[str]) -> None:
    """Refuse a run that would replace one of the user's `inputs`, or any other file that we did not write."""
    read = {Path(path).resolve() for path in inputs}
    present = [path for path in outputs if path.exists() and (path.is_dir() or path.stat().st_size)]
    if theirs := sorted(str(path) for path in present if path.resolve() in read or not is_ours(path)):
        listed = "".join(f"\n    {path}" for path in theirs)
        raise InputError(
            f"This run would overwrite files that are its inputs, or that isingrisk did not write:{listed}\n"
            "Nothing was changed. Move or rename them, or run in another folder."
        )
