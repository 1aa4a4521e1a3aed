"""Text files as editors and instruments save them."""

import codecs
import io
from pathlib import Path

from pnfem.errors import InputError
from pnfem.problem.limits import LARGEST_FILE

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLOCK = 2**18  # characters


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
    return as_utf8(raw, path).decode()


def as_utf8(raw: bytes, path: Path) -> bytes:
    """The same text in UTF-8. As a `str`, a long log with one Greek letter would be twice as large."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    head = raw[:4096]
    if encoding == "utf-8" and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = _recoded(raw, encoding)
    except UnicodeError:
        text = _recoded(raw, _code_page(raw), "replace") if encoding == "utf-8" else b"\0"
    text = text.rstrip(b"\0\x1a") if text.strip(b"\0") else text
    if b"\0" in text:
        raise InputError(f"{path}: this is not a text file, or it is damaged; save it as UTF-8")
    return text


def _recoded(raw: bytes, encoding: str, errors: str = "strict") -> bytes:
    """It goes by blocks of whole lines, so that there is only ever one further copy."""
    if encoding == "utf-8" and raw.isascii() and b"\r" not in raw:
        return raw
    lines = io.TextIOWrapper(io.BytesIO(raw), encoding, errors, newline="\n")
    text = io.BytesIO()
    while block := lines.read(_BLOCK) + lines.readline():
        piece = block.replace("\ufeff", "").encode()
        text.write(piece.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n"))
    return text.getvalue()


def _code_page(raw: bytes) -> str:
    """That of a text which is not Unicode. Only the headings matter, so it is one that shows known ones.

    Digits and Latin letters are the same in all of these: a wrong page makes a unit unknown, never
    a number wrong.
    """

    def known(page: str) -> int:
        head = raw[:1_000_000].decode(page, errors="replace")
        return sum(sign in head for sign in ("µA", "µm", "μA", "μm", "m²", "m³", "电流", "时间"))

    return max(("cp1252", "cp850", "cp932", "gbk"), key=known)
