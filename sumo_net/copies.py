"""Looking into and editing the copies of a user's route and additional files, in a run's folder."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from sumo_net.support.reading import open_xml, read_xml

_CHUNK = 1 << 20


def copies_that_mention(folder: Path, *words: str) -> Iterator[tuple[Path, Element]]:
    """Each such file, parsed. Most runs have none, so the bytes are searched before anything is parsed."""
    spellings = [word.encode(encoding) for word in words for encoding in ("ascii", "utf-16-le")]
    for path in sorted(folder.glob("user.*")):
        if _holds(path, spellings):
            yield path, read_xml(path)


def _holds(path: Path, spellings: list[bytes]) -> bool:
    with open_xml(path) as stream:
        text = stream.read(_CHUNK)
        if not text.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):
            return False
        while not any(spelling in text for spelling in spellings):
            if not (more := stream.read(_CHUNK)):
                return False
            text = text[-100:] + more
    return True
