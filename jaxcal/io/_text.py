"""Delimited text, in the encodings and forms in which people save it."""

import bz2
import codecs
import csv
import gzip
import io
import itertools
import lzma
import re
import warnings
import zlib
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from jaxcal._labels import dialects
from jaxcal._support import BYTE_ORDER_MARKS, CalibrationWarning, Remark, option_of, require
from jaxcal.io._header import header_row
from jaxcal.io._limits import MAX_COLUMNS, MAX_LINE_BYTES, MAX_TEXT_BYTES, refuse_above

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa
    from pyarrow.csv import InvalidRow

# The comma comes late because it also marks decimals.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLE_LINES = 200
_PIECE = 1 << 24
_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
# Bytes that are not UTF-8 arrive as lone surrogates; five have no meaning in Windows-1252.
_AS_WINDOWS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


def read_text(path: Path, encoding: str | None, separator: str | None) -> "pd.DataFrame":
    """A data frame of text. Nothing is converted here, so "01" and "NA" stay as they are."""
    data = _as_utf8(_contents(path), path, encoding)
    data, dialect = _plain(data)
    if declared := re.match(rb'"?sep=(.)"?[ \t,;]*(\r\n|\r|\n)', data, re.IGNORECASE):
        separator = separator or declared[1].decode("latin-1")
        data = b"\n" + data[declared.end() :]
    if separator is not None and (len(separator.encode()) != 1 or separator in '"\r\n\0'):
        raise ValueError(f"The separator must be one character such as ';', not {separator!r}.")
    lines = [match[0] for match in itertools.islice(_LINE.finditer(data), _SAMPLE_LINES)]
    separator = separator or _separator(lines)
    if separator == " ":  # Columns padded to line up.
        data = re.sub(rb"(?m)^ +| +(?=\r|$)|(?<= ) +", b"", data)
        lines = [match[0] for match in itertools.islice(_LINE.finditer(data), _SAMPLE_LINES)]
    rows, ends = _records(lines, separator)
    if not any(cell.strip() for row in rows for cell in row):
        raise ValueError(f"{path} is empty, or starts with {_SAMPLE_LINES} empty lines.")
    at = header_row(rows)
    titles = _titles(rows[at], [row for row in rows[at + 1 :] if any(map(str.strip, row))])
    refuse_above(len(titles), MAX_COLUMNS, path, "columns")
    body = memoryview(data)[sum(map(len, lines[: ends[at]])) :]
    frame = _parse(body, len(titles), separator, max(map(len, lines)), b'"' in data, path)
    frame.columns = titles
    frame.attrs.update(semicolons=separator == ";", dialect=dialect)
    return frame


def _plain(data: bytes) -> tuple[bytes, str | None]:
    """The text as plain CSV, and the name of the dialect that knew it."""
    for dialect in dialects():
        if (plain := dialect.plain_text(data)) is not None:
            return plain, dialect.name
    return data, None


def _unpacking(file: io.BufferedReader) -> tuple[str, io.BufferedIOBase]:
    head = file.peek(10)
    if head.startswith(b"\x1f\x8b"):
        return "gzip", gzip.GzipFile(fileobj=file)
    if re.match(rb"BZh\d1AY&SY", head):
        return "bzip2", bz2.BZ2File(file)
    if head.startswith(b"\xfd7zXZ"):
        return "xz", lzma.LZMAFile(file)
    if head.startswith(b"\x28\xb5\x2f\xfd"):
        return "zstd", require("pyarrow", "io").CompressedInputStream(file, "zstd")
    return "text", file


def _contents(path: Path) -> bytes:
    refuse_above(path.stat().st_size, MAX_TEXT_BYTES, path, "bytes of text")
    with path.open("rb") as file:
        kind, stream = _unpacking(file)
        pieces: list[bytes] = []
        line = 0  # bytes since the last end of a line
        try:
            while piece := stream.read(_PIECE):
                refuse_above(len(pieces) * _PIECE, MAX_TEXT_BYTES, path, "or more bytes of text")
                pieces.append(piece)
                end = max(piece.rfind(b"\n"), piece.rfind(b"\r"))
                line = len(piece) - end + (line if end < 0 else 0)
                if line > MAX_LINE_BYTES:
                    raise ValueError(
                        f"{path} has a line of over {MAX_LINE_BYTES:,} bytes, so it is no table. "
                        "Check that it is the right file, and that each row ends in a line break."
                    )
        except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
            raise ValueError(f"{path} is a damaged {kind} file ({error}). Copy it again.") from None
    return b"".join(pieces)


def _as_utf8(data: bytes, path: Path, encoding: str | None) -> bytes:
    marked = next((name for mark, name in BYTE_ORDER_MARKS if data.startswith(mark)), None)
    head = data[:400]
    if marked is None and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if data.startswith(codecs.BOM_UTF8):
        data, encoding = data[3:], None
    if name := marked or encoding:
        try:
            data = data.decode(name).removeprefix("\ufeff").encode()
        except LookupError:
            raise ValueError(
                f"{name!r} is no encoding. Try {option_of('read', encoding='cp1252')}."
            ) from None
        except UnicodeError as error:
            raise ValueError(
                f"{path} is not {name} text ({error}). Save it as UTF-8, or use "
                f"{option_of('read', encoding=...)}."
            ) from None
    if re.search(rb"[\x01-\x08\x0e-\x19]", data[:4096]):
        raise ValueError(
            f"{path} is not text, nor a Parquet, Arrow, xlsx, NetCDF, NPY or NPZ file. "
            "Save it as one."
        )
    data = data.removesuffix(b"\x1a")  # The end-of-file mark of DOS.
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError:
        # A wrong code page can garble labels, which then fail to match, but no number.
        text = (
            f"{path} is not UTF-8, and was read as Windows-1252. If its labels look wrong, use "
            f"{option_of('read', encoding=...)}."
        )
        warnings.warn(Remark(text, "guessed_encoding"), CalibrationWarning, stacklevel=2)
        return data.decode(errors="surrogateescape").translate(_AS_WINDOWS).encode()
    return data


def _records(lines: list[bytes], separator: str) -> tuple[list[list[str]], list[int]]:
    """The first rows, and after how many lines each ends."""
    text = (line.decode().replace("\0", "") for line in lines)
    reader = csv.reader(text, delimiter=separator, skipinitialspace=separator != " ")
    rows, ends = [], []
    try:
        for row in reader:
            rows.append(row)
            ends.append(reader.line_num)
    except csv.Error:  # An enormous field: this is not the separator.
        pass
    return rows, ends


def _separator(lines: list[bytes]) -> str:
    """The first candidate that splits most rows, and their header, alike."""
    for candidate in _SEPARATORS:
        squeezed = [b" ".join(line.split()) for line in lines] if candidate == " " else lines
        rows = [row for row in _records(squeezed, candidate)[0] if any(map(str.strip, row))]
        if rows:
            width, count = Counter(map(len, reversed(rows))).most_common(1)[0]
            header = len(rows[header_row(rows)])
            has_header = header >= max(2, width - 1) and (header == width or len(rows[0]) > 1)
            if width > 1 and 2 * count >= min(len(rows), 20) and has_header:
                return candidate
    return ","


def _titles(header: list[str], rows: list[list[str]]) -> list[str]:
    """The header, made as wide as the rows where the difference has an innocent cause."""
    if not rows:
        return header
    width = Counter(map(len, rows)).most_common(1)[0][0]
    if not any(cell.strip() for row in (header, *rows) for cell in row[min(width, len(header)) :]):
        return (header + [""] * width)[:width]
    # R's write.table gives the row names no title.
    if width == len(header) + 1 and [row[0] for row in rows[:3]] == ["1", "2", "3"]:
        return ["", *header]
    return header


def _parse(
    body: memoryview, width: int, separator: str, line: int, quoted: bool, path: Path
) -> "pd.DataFrame":
    arrow, arrow_csv = require("pyarrow", "io"), require("pyarrow.csv", "io")
    if not re.search(rb"\S", body):
        raise ValueError(f"{path} has no rows below its header.")
    ragged = []

    def on_ragged(row: "InvalidRow") -> str:
        if row.text.strip(f" \t\0`{separator}"):
            ragged.append(row)
            return "error"
        return "skip"

    columns = [str(i) for i in range(width)]
    try:
        table = arrow_csv.read_csv(
            arrow.BufferReader(arrow.py_buffer(body)),
            arrow_csv.ReadOptions(
                column_names=columns,
                block_size=min(max(_PIECE, 16 * line), 1 << 30),
                use_threads=False,
            ),
            arrow_csv.ParseOptions(
                delimiter=separator, newlines_in_values=quoted, invalid_row_handler=on_ragged
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(columns, arrow.string())),
        )
    except arrow.ArrowException as error:
        if not ragged:
            raise ValueError(f"{path} cannot be read as a table: {error}") from None
        raise ValueError(
            f"{path} has a row of {ragged[0].actual_columns} fields below a header of {width}: "
            f"{ragged[0].text[:100]!r}. Correct or remove it, and put quotes around any cell that "
            f"contains {separator!r}. If that is not the separator, use "
            f"{option_of('read', separator=...)}."
        ) from None
    encoded = [_unquoted(column.dictionary_encode(), quoted) for column in table.columns]
    return require("pandas", "io").DataFrame(dict(enumerate(encoded)), copy=False)


def _unquoted(column: "pa.ChunkedArray", quoted: bool) -> "pd.Series":
    """A categorical series. After a space, Arrow takes quotes for part of the cell."""
    series = column.to_pandas()
    if quoted and series.cat.categories.str.match(r' +".*" *$').any():
        return series.map(lambda cell: re.sub(r'^ +"(.*)" *$', r"\1", cell)).astype("category")
    return series
