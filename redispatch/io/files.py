"""Reading a file with a clear error, and writing several so that none is left half done."""

import codecs
import contextlib
import os
import re
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from redispatch.errors import InputError, InputWarning

MAX_BYTES = 500_000_000
FORMULA_SIGNS = ("=", "+", "-", "@")


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """Return a file's content."""
    try:
        with path.open("rb") as file:
            if (
                os.fstat(file.fileno()).st_size <= limit
                and len(data := file.read(limit + 1)) <= limit
            ):
                return data
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    raise InputError(f"{path} is larger than the limit of {limit // 10**6} MB.")


def decode(data: bytes, source: str) -> str:
    """Return the text of a file in UTF-8, UTF-16 or Windows-1252, with plain line ends."""
    head = data[:400]
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif head.count(0) > len(head) / 4:  # UTF-16 with no mark: every other byte is zero.
        encodings = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        with contextlib.suppress(UnicodeDecodeError):
            if "\0" not in (text := data.decode(encoding)):
                if encoding == "cp1252" and re.search(r"[^\x00-\x7f]{3}", text):
                    # Western words seldom have three accents in a row. Other code pages do.
                    message = f"{source} was read as Windows-1252. If names look wrong, use UTF-8."
                    warnings.warn(message, InputWarning, stacklevel=2)
                return re.sub("\r+\n|\r", "\n", text).rstrip("\x1a")
    raise InputError(f"{source} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")


def csv_text(table: pd.DataFrame, index: bool = True) -> str:
    """Return a table as CSV in which a spreadsheet takes no name for a formula."""

    def as_text(cell: object) -> object:
        risky = isinstance(cell, str) and cell.lstrip().startswith(FORMULA_SIGNS)
        return f"'{cell}" if risky else cell

    table = table.reset_index() if index else table.copy()
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = table[column].map(as_text)
    return table.rename(columns=as_text).to_csv(index=False, lineterminator="\n")


def require_writable(folder: Path) -> None:
    """Fail before a long run, and without creating anything, if its results could not be kept."""
    existing = next(
        path for path in (folder.absolute(), *folder.absolute().parents) if path.exists()
    )
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"Cannot write to {folder}: {existing} is not a writable folder.")


def write_files(folder: Path, files: Mapping[str, str | bytes | None]) -> None:
    """Write files into a folder, and remove those given as None.

    All are written in full beside their places first, and only then renamed in the order given.
    A failure while writing leaves the earlier files as they were.
    """
    require_writable(folder)
    folder.mkdir(parents=True, exist_ok=True)
    for name in files:
        if (folder / name).is_dir():
            raise InputError(f"Cannot write {folder / name}: a folder has that name.")
    with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as staging:
        staged = {name: Path(staging, str(number)) for number, name in enumerate(files)}
        for name, content in files.items():
            if content is not None:
                with staged[name].open("wb") as file:
                    file.write(content.encode() if isinstance(content, str) else content)
                    file.flush()
                    os.fsync(file.fileno())
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            if content is None:
                (folder / name).unlink(missing_ok=True)
            else:
                staged[name].replace(folder / name)
