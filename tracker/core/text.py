"""Reads text files however an editor or spreadsheet saved them."""

import codecs
import logging
import os
from pathlib import Path

from tracker.core.errors import UsageError

_log = logging.getLogger(__name__)


def read_text(path: Path, limit_bytes: int) -> str:
    """The file's text, with plain newlines. Raises UsageError if it is unreadable, too large or not
    text."""
    try:
        with path.open("rb") as file:
            # A pipe or a device has no size, and may never end.
            size = os.fstat(file.fileno()).st_size
            data = b"" if size > limit_bytes else file.read(size or limit_bytes + 1)
    except OSError as error:
        raise UsageError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if max(size, len(data)) > limit_bytes:
        most = f"{limit_bytes >> 20} MiB" if limit_bytes >> 20 else f"{limit_bytes >> 10} KiB"
        raise UsageError(f"{path} is over {most}. Is it the right file?")
    return decoded(data, path)


def decoded(data: bytes, path: Path) -> str:
    """The text of a file's bytes, with plain newlines."""
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text:
            _log.warning("%s is read as Windows-1252. If names look wrong, save it as UTF-8.", path)
    if "\0" in text:
        raise UsageError(f"{path} is not a text file. Is it the right file?")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"
