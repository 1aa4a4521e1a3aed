"""Text files as editors and instruments save them."""

import codecs
from pathlib import Path

import numpy as np

from pnfem.errors import InputError
from pnfem.problem.limits import LARGEST_FILE

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    """The contents of a file that the user named."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder; name a file in it")
        with path.open("rb") as file:
            size = path.stat().st_size
            raw = b"" if size > LARGEST_FILE else file.read(size + 1)
            if len(raw) > size:  # a pipe, or a log that is still being written
                raw += file.read(LARGEST_FILE + 1 - len(raw))
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file; check its name and folder") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check its name and permissions") from None
    if max(size, len(raw)) > LARGEST_FILE:
        raise InputError(
            f"{path}: it is larger than the limit of {LARGEST_FILE // 10**6} MB; thin or average "
            "its rows"
        )
    return raw


def decode(raw: bytes, path: Path) -> str:
    """The text in `raw`, with plain line ends."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    head = raw[:4096]
    if encoding == "utf-8" and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding == "utf-8":
        raw = _without_returns(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = _legacy(raw) if encoding == "utf-8" else "\0"
    text = text.rstrip("\0\x1a") if text.strip("\0") else text
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file, or it is damaged; save it as UTF-8")
    text = text.replace("\ufeff", "")
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _without_returns(raw: bytes) -> bytes:
    """Plain line ends for Windows's, if it has no others. This is much quicker than in the text."""
    if b"\r" not in raw or raw.endswith(b"\r"):
        return raw
    codes = np.frombuffer(raw, np.uint8)
    following = codes[1:][codes[:-1] == ord("\r")]
    return raw.replace(b"\r", b"") if (following == ord("\n")).all() else raw


def _legacy(raw: bytes) -> str:
    """Text in a code page. Only the headings matter, so the page that shows known ones is taken.

    Digits and Latin letters are the same in all of these: a wrong page makes a unit unknown, never
    a number wrong.
    """

    def known(page: str) -> int:
        head = raw[:1_000_000].decode(page, errors="replace")
        return sum(sign in head for sign in ("µA", "µm", "μA", "μm", "m²", "m³", "电流", "时间"))

    return raw.decode(max(("cp1252", "cp850", "cp932", "gbk"), key=known), errors="replace")
