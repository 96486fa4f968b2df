"""The lines of a text file that may be gzipped, cut short, or too large to hold."""

import codecs
import gzip
import io
import json
import zlib
from collections.abc import Iterator
from pathlib import Path

from roboyard_core.errors import InputError
from roboyard_core.files import MEGABYTE

MAX_BYTES = 2000 * MEGABYTE  # unpacked
MAX_LINE = 200_000  # characters
MAX_EXPANSION = 200  # a real log unpacks to about 5 times its size
_GZIP = b"\x1f\x8b"
_CHUNK = 1 << 16


class Lines:
    """Iterating gives each line with its number. Bytes that are no text spoil only their line."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.broken_after: int | None = None  # the line at which a gzip stream broke off

    def __iter__(self) -> Iterator[tuple[int, str]]:
        number, rest, decoder = 0, "", None
        try:
            for chunk in self._chunks():
                decoder = decoder or _decoder_for(chunk)
                # A crash can leave zeros at the end, and some DOS tools leave 0x1A.
                text = decoder.decode(chunk).replace("\0", "").replace("\x1a", "")
                *lines, rest = (rest + text.replace("\ufeff", "")).split("\n")
                if max(len(rest), len(lines[0]) if lines else 0) > MAX_LINE:
                    raise InputError(
                        f"{self.path}, line {number + 1}: "
                        f"longer than the limit of {MAX_LINE:,} characters."
                    )
                yield from enumerate(lines, number + 1)
                number += len(lines)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            self.broken_after = number
        except OSError as error:
            raise InputError(f"Cannot read {self.path}: {error.strerror}.") from None
        if rest.strip():
            yield number + 1, rest

    def _chunks(self) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP) else file
            size = self.path.stat().st_size if stream is file else 0
            total = 0
            while chunk := stream.read1(_CHUNK):
                total += len(chunk)
                if max(total, size) > MAX_BYTES:
                    raise InputError(
                        f"{self.path} holds more than the limit of {MAX_BYTES // MEGABYTE} MB."
                    )
                if total > MEGABYTE + MAX_EXPANSION * file.tell():
                    raise InputError(
                        f"{self.path} unpacks to over {MAX_EXPANSION} times its size, which is "
                        "the limit. If it really is a recording, unpack it first."
                    )
                yield chunk


def _decoder_for(start: bytes) -> io.IncrementalNewlineDecoder:
    # JSON's rule suits any text that starts in ASCII: a byte order mark, or else where zeros are.
    encoding = json.detect_encoding(start).removesuffix("-sig")
    return io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("replace"), True)
