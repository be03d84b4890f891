"""Reads a certificate within fixed limits."""

import json
import zlib
from typing import Any

from . import format_1
from .conform import conform
from .refusal import Unreadable
from .schema import CERTIFICATE, FORMAT, KIND
from .watch import watch, without_collection

MAX_BYTES = 256 * 2**20  # of the file, and of the text that it holds
MAX_DIGITS = 4000  # in a row, anywhere
MAX_DEPTH = 12  # of lists and tables, which is as deep as the format goes
# Reading may take this much memory, and so many times the compressed size more. The multipliers
# of a large proof do not compress well, so only a file that repeats itself comes near it.
MAX_MEMORY, MEMORY_PER_BYTE = 300 * 2**20, 150
MEMORY_OF = {b"[": 100, b"{": 200, b":": 50, b",": 25}  # about the bytes that each one brings
CHUNK = 2**22


@without_collection()
def read(data: bytes) -> dict[str, Any]:
    """The certificate in these bytes, which are JSON, compressed by gzip or not."""
    text = _unpacked(data) if data.startswith(b"\x1f\x8b") and len(data) <= MAX_BYTES else data
    if len(text) > MAX_BYTES:
        raise Unreadable(f"the certificate is larger than the limit of {MAX_BYTES >> 20} MB")
    _limit_contents(text, len(data) if text is not data else None)
    try:
        document = json.loads(text.decode("utf-8-sig"), object_pairs_hook=_table)
    except ValueError as error:
        raise Unreadable(f"the certificate is not JSON: {error}") from None
    except RecursionError:
        raise Unreadable(f"the certificate is nested past the limit of {MAX_DEPTH}") from None
    if not isinstance(document, dict) or document.get("kind") != KIND:
        raise Unreadable("this is not a certificate of zonoverify")
    if type(found := document.get("format")) is int and found > FORMAT:
        raise Unreadable(f"this checker reads format {FORMAT}, but the file is newer; upgrade it")
    if found == 1:
        return format_1.converted(conform(document, format_1.CERTIFICATE))
    return conform(document, CERTIFICATE)


def _limit_contents(text: bytes, compressed: int | None) -> None:
    """Refuse, before it is parsed, a text that would take too long or too much memory."""
    memory, digits = (
        len(text) * (2 if text.isascii() else 8),
        bytes.maketrans(b"123456789", b"0" * 9),
    )
    for start in range(0, len(text), CHUNK):
        watch()
        chunk = text[start : start + CHUNK + MAX_DIGITS]
        if b"0" * (MAX_DIGITS + 1) in chunk.translate(digits):
            raise Unreadable(f"a number is longer than the limit of {MAX_DIGITS} digits")
        memory += sum(size * chunk.count(mark) for mark, size in MEMORY_OF.items())
    if memory <= MAX_MEMORY:
        return
    if KIND.encode() not in text:
        raise Unreadable("this is not a certificate of zonoverify")
    if memory > MAX_MEMORY + MEMORY_PER_BYTE * (compressed or _compressed_size(text)):
        raise Unreadable(
            f"reading it would take about {memory >> 20} MB, past the limit of "
            f"{MAX_MEMORY >> 20} MB plus {MEMORY_PER_BYTE} times its compressed size"
        )


def _compressed_size(text: bytes) -> int:
    """An estimate, from a sixteenth of each chunk."""
    samples = (text[start : start + CHUNK // 16] for start in range(0, len(text), CHUNK))
    return 16 * sum(len(zlib.compress(sample, 1)) for sample in samples)


def _unpacked(data: bytes) -> bytes:
    stream = zlib.decompressobj(wbits=31)
    try:
        text = stream.decompress(data, MAX_BYTES + 1)
    except zlib.error as error:
        raise Unreadable(f"the gzip data is damaged ({error})") from None
    if len(text) <= MAX_BYTES and (not stream.eof or stream.unused_data):
        raise Unreadable("the gzip data is cut short, or other data follows it")
    return text


def _table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    watch()
    if len(table := dict(pairs)) < len(pairs):
        raise Unreadable("a table repeats a key")
    return table
