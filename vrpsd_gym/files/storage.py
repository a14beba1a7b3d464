"""The one way in which files are read, and the one way in which they are written."""

import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from vrpsd_gym._util.limits import MAX_FILE_BYTES
from vrpsd_gym._util.types import PathLike
from vrpsd_gym.errors import InputError, TooLargeError

# Left to choose among all code pages, chardet misreads short texts in Windows-1252.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


@contextmanager
def naming(place: PathLike) -> Iterator[None]:
    """Put a file's name in front of the input errors raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def check_size(size: int, limit: int) -> None:
    if size > limit:
        raise TooLargeError(
            f"the file holds {size / 2**20:,.0f} MiB, above the limit of {limit // 2**20:,} MiB; "
            "use fewer customers or rows."
        )


def read_bytes(path: PathLike, limit: int = MAX_FILE_BYTES) -> bytes:
    check_size(Path(path).stat().st_size, limit)
    chunks: list[bytes] = []
    with Path(path).open("rb") as file:
        while chunk := file.read(2**24):  # A pipe has no size to check beforehand.
            chunks.append(chunk)
            check_size(sum(map(len, chunks)), limit)
    return b"".join(chunks)


def decode(
    data: bytes, encoding: str | None = None, remedy: str = "save it as UTF-8"
) -> tuple[str, str]:
    """The text, with a line feed at the end of every line; and the encoding that was used."""
    import chardet  # It is slow to import.

    data = data.removesuffix(b"\x1a")  # as DOS ends a file
    encoding = (
        encoding
        or chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_ENCODINGS)["encoding"]
    )
    if encoding is None:
        raise InputError(f"the file holds control characters, and is not text; {remedy}.")
    try:
        text = data.decode(encoding).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    except (UnicodeError, LookupError) as error:
        raise InputError(f"it cannot be read as {encoding} ({error}); {remedy}.") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"line {line} holds a NUL byte, which no text has; remove it, or {remedy}."
        )
    if not text.strip():
        raise InputError("the file is empty.")
    return text, encoding


def read_text(path: PathLike) -> str:
    return decode(read_bytes(path))[0]


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Write a whole file or, if interrupted, leave what was there."""
    data = content.encode() if isinstance(content, str) else content
    if Path(path).exists() and not Path(path).is_file():  # a device or a pipe cannot be replaced
        Path(path).write_bytes(data)
        return
    target = Path(path).resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with tempfile.TemporaryDirectory(prefix=".", dir=target.parent) as folder:
            with (draft := Path(folder, "part")).open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for key, value in pairs:
        if key in record:
            raise InputError(f"the key {key!r} appears twice in one object; keep one.")
        record[key] = value
    return record


def parse_record(text: str, kind: str, newest: int) -> dict[str, Any]:
    """Parse a JSON object that declares this ``format`` and a ``version`` up to ``newest``."""
    try:
        record = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno}: {error.msg}. "
            "The JSON is damaged or truncated; repair it or write it again."
        ) from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply to be one of this project's.") from None
    if not isinstance(record, dict) or record.get("format") != kind:
        raise InputError(f'expected a JSON object with "format": "{kind}" and a "version".')
    version = record.get("version")
    if (
        isinstance(version, bool)
        or not isinstance(version, int | float)
        or version % 1
        or version < 1
    ):
        raise InputError(f"version is {version!r}; give the format's number, such as {newest}.")
    if version > newest:
        raise InputError(
            f"the format's version is {version!r}, and this release reads up to version {newest}; "
            "upgrade vrpsd-gym."
        )
    return {key: value for key, value in record.items() if key not in ("format", "version")}


def format_record(kind: str, version: int, record: dict[str, Any]) -> str:
    """The JSON that `parse_record` reads, with one line per field and per row of a table."""

    def compact(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False, allow_nan=False)

    def field(key: str, value: Any) -> str:
        if isinstance(value, list) and value and isinstance(value[0], list | dict):
            rows = ",\n".join(f"    {compact(row)}" for row in value)
            return f"  {compact(key)}: [\n{rows}\n  ]"
        return f"  {compact(key)}: {compact(value)}"

    fields = {"format": kind, "version": version, **record}
    return "{\n" + ",\n".join(field(*item) for item in fields.items()) + "\n}\n"
