"""Opening users' files: size limits, text encodings, and XML that cannot expand."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from sumo_net.support.errors import InputError

MEGABYTE = 1_000_000
MAX_XML_MB = 1000
MAX_XML_DEPTH = 100
# SUMO's files pack to between a fifth and a fiftieth of their size, and a gzip bomb to a thousandth.
MAX_PACKING_RATIO = 200

_NOT_TEXT = "{} is not text in a known encoding. Save it as UTF-8."
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
# Text in Windows-1252 has its accents one to three at a time within words, and few other signs.
_WESTERN_RUN = re.compile(
    r"(?<=[A-Za-z])[À-ÿŠšŽžŒœ]{1,3}|[À-ÿŠšŽžŒœ]{1,3}(?=[A-Za-z])|"
    r"(?<![^\0-\x7f])[À-ÿ°²³µ€–—‘’“”„…«»·ºª§½\xa0](?![^\0-\x7f])"
)
_OTHER_LATIN_PAGES = ["cp1250", "cp1254", "cp1257"]
# UTF-32 first: its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def require_file(path: Path, limit_mb: float) -> None:
    """Refuse anything but a regular file within the limit."""
    try:
        if not path.is_file():
            problem = "is not a file" if path.exists() else "does not exist"
            raise InputError(f"{path} {problem}. Check the name and the folder.")
        size = path.stat().st_size
    except OSError as error:
        raise InputError(f"Cannot read {str(path)[:300]}: {error.strerror}.") from error
    if size > limit_mb * MEGABYTE:
        raise InputError(f"{path} is {size / MEGABYTE:.0f} MB; the limit is {limit_mb:g} MB. Cut it down.")


def read_bytes(path: Path, limit_mb: float) -> bytes:
    require_file(path, limit_mb)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def read_text(path: Path, limit_mb: float) -> str:
    """The file's text with plain line feeds, whichever encoding it was saved in."""
    data = read_bytes(path, limit_mb)
    encoding = find_encoding(path, data)
    if encoding.startswith("utf-8"):  # It may have a few bytes from an editor that took it for Windows-1252.
        mixed = data.decode(encoding, "surrogateescape")
        text = _STRAY_BYTE.sub(lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", "replace"), mixed)
    else:
        text = data.decode(encoding, "replace")
    if "\0" in text or ("\ufffd" in text and encoding.startswith(("utf-16", "utf-32"))):
        raise InputError(_NOT_TEXT.format(path))
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def find_encoding(path: Path, data: bytes) -> str:
    """The encoding of a file, from all its bytes or from the first of them."""
    if marked := next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None):
        return marked
    if zeros := data[:4096].count(0):
        if 50 * zeros < len(data[:4096]):  # UTF-16 has one in every digit and separator.
            raise InputError(f"{_NOT_TEXT.format(path)} It holds a stray NUL character.")
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    mixed = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(data)
    if 2 * len(_STRAY_BYTE.findall(mixed)) <= len(mixed) - len(mixed.encode("ascii", "ignore")):
        return "utf-8"

    from charset_normalizer import from_bytes

    # The detector takes a few accents in a short file for Japanese or Chinese, so it is not offered those.
    looks_western = _WESTERN_RUN.sub("", data[:MEGABYTE].decode("cp1252", "replace")).isascii()
    guesses = from_bytes(data, cp_isolation=["cp1252", *_OTHER_LATIN_PAGES] if looks_western else None)
    best = guesses.best()
    # A few accents cannot tell code pages apart, and Windows-1252 is by far the commonest.
    western = [guess for guess in guesses if "cp1252" in guess.could_be_from_charset]
    if best is not None and western and western[0].chaos <= best.chaos + 0.02:
        best = western[0]
    if looks_western and not western:
        return "cp1252"
    if best is None:
        raise InputError(_NOT_TEXT.format(path))
    return best.encoding


def is_xml(head: bytes) -> bool:
    return head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")


@contextmanager
def open_unpacked(path: Path, limit_mb: float) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    """The content of a plain or gzipped file, and the file itself, which tells how far it has been read."""
    require_file(path, limit_mb)
    try:
        with path.open("rb") as raw:
            zipped = raw.read(2) == b"\x1f\x8b"
            raw.seek(0)
            yield cast(IO[bytes], gzip.GzipFile(fileobj=raw)) if zipped else raw, raw
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} is a damaged gzip file: {error}. Copy or download it again.") from error
    except PermissionError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


@contextmanager
def open_xml(path: Path, limit_mb: float = MAX_XML_MB) -> Iterator[IO[bytes]]:
    """Open plain or gzipped XML. Faults met while it is parsed become input errors."""
    try:
        with open_unpacked(path, limit_mb) as (stream, raw):
            if stream is not raw:
                _require_unpacked_size(path, limit_mb)
            yield stream
    except DefusedXmlException as error:
        raise InputError(f"{path} defines XML entities, which are refused. Remove its DOCTYPE.") from error
    except InputError:
        raise
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"{path} is not well-formed XML: {error}. Repair it or export it again.") from error


def _require_unpacked_size(path: Path, limit_mb: float) -> None:
    plausible_mb = max(10, MAX_PACKING_RATIO * path.stat().st_size / MEGABYTE)
    with gzip.open(path) as stream:
        stream.seek(int(min(limit_mb, plausible_mb) * MEGABYTE))
        if not stream.read(1):
            return
    if plausible_mb < limit_mb:
        raise InputError(f"{path} unpacks to more than {MAX_PACKING_RATIO} times its size. Unpack it first.")
    raise InputError(f"{path} unpacks to more than the limit of {limit_mb:g} MB. Cut it down.")


def read_xml(path: Path, limit_mb: float = MAX_XML_MB) -> Element:
    with open_xml(path, limit_mb) as stream:
        return ElementTree.parse(stream).getroot()


def xml_children(path: Path, limit_mb: float = MAX_XML_MB) -> Iterator[Element]:
    """Each child of the root, whole, without holding the file in memory."""
    with open_xml(path, limit_mb) as stream:
        open_elements: list[Element] = []
        for event, element in ElementTree.iterparse(stream, events=("start", "end")):
            if event == "start":
                open_elements.append(element)
                if len(open_elements) > MAX_XML_DEPTH:
                    raise InputError(f"{path} nests elements more than {MAX_XML_DEPTH} deep. Repair it.")
                continue
            open_elements.pop()
            if len(open_elements) == 1:
                yield element
                open_elements[0].clear()


def xml_root(path: Path) -> Element:
    """For its name and attributes alone. Entities are declared before the root, so this also refuses them."""
    with open_xml(path) as stream:
        _, root = next(iter(ElementTree.iterparse(stream, events=("start",))))
        return root
