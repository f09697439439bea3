"""Reading a user's file as text, in whatever encoding it was saved."""

import codecs
import os
from pathlib import Path
from typing import Any

from symagg.errors import InputError, LimitError, excerpt

# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise InputError(f"a file's name must be text or a path, not {excerpt(path)}")
    return Path(os.path.expanduser(path))


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's content. One that is too large is refused before it is read."""
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            data = b"" if size > limit else file.read(size or limit + 1)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror or error}") from None
    if max(size, len(data)) > limit:
        raise LimitError(
            f"the file is larger than the limit of {limit // 2**20} MB; keep long lists in a table "
            "with only the columns that are needed, and group equal rows"
        )
    return data


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text, with every line ending in a plain newline.

    Bytes that are not Unicode are read as Windows-1252. Digits are the same in every code page,
    and a sign from another one fails as a number, so a wrong guess cannot change a value.
    """
    declared = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding)
    encoding = declared or _unmarked_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        if declared or encoding != "utf-8":
            raise InputError(f"the file is not valid {encoding}: {error}") from None
        text = data.decode("cp1252", "replace")
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {excerpt(encoding)}; try utf-8 or cp1252") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # DOS ends a file with Ctrl-Z
    if "\0" in text:
        raise InputError("the file is not text; save it as TOML, CSV, TSV or xlsx")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def _unmarked_encoding(data: bytes) -> str:
    """UTF-16 without a mark shows in the zero half of each ASCII character."""
    start = data[:4096].rstrip(b"\0")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) * 8 <= len(start):
        return "utf-8"
    return "utf-16-be" if even > odd else "utf-16-le"
