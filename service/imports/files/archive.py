"""The zip archive and the XML inside a workbook, read in bounded memory."""

import lzma
import posixpath
import struct
import zlib
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser, XMLPullParser
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile

from oprisk.runtime.work import checkpoint
from service.problems import Problem

_BLOCK_BYTES = 1 << 16
_LARGEST_ELEMENT_BYTES = 1 << 24


def unpacks_too_large(max_bytes: int) -> Problem:
    return Problem(
        413,
        "limit_exceeded",
        f"The file unpacks to more than the limit of {max_bytes:,} bytes. "
        "Save the losses as CSV, split them, or have OPRISK_MAX_IMPORT_BYTES raised.",
    )


def damaged_file() -> Problem:
    detail = "The file is damaged or was cut short. Open it in a spreadsheet, and save it again as XLSX or CSV."
    return Problem(422, "unreadable_file", detail)


@contextmanager
def refusing_damage() -> Iterator[None]:
    """Turn any exception from a corrupt archive, malformed XML or an invalid value into one `Problem`."""
    try:
        yield
    except (
        BadZipFile,
        ParseError,
        zlib.error,
        lzma.LZMAError,
        struct.error,
        ArithmeticError,
        EOFError,
        OSError,
        LookupError,
        ValueError,
        NotImplementedError,
    ) as error:
        raise damaged_file() from error


def local_name(tag: str) -> str:
    return tag.rpartition("}")[2]


def walk_xml(blocks: Iterable[bytes], wholes: Container[str]) -> Iterator[Element]:
    """Each element of a document as it opens, with only its attributes.

    One whose local name is in `wholes` comes instead when it has closed, with all that it holds. None is kept.
    """
    parser: XMLPullParser[Element] = XMLPullParser(("start", "end"))
    parents: list[Element] = []
    whole, pending = None, 0
    for block in blocks:
        pending += len(block)
        if pending > _LARGEST_ELEMENT_BYTES or b"<!ENTITY" in block.replace(b"\0", b""):
            raise ValueError("No spreadsheet writes such XML.")
        parser.feed(block)
        events: Iterator[tuple[str, Element]] = parser.read_events()  # type: ignore[assignment]
        for event, element in events:
            if whole is not None and element is not whole:
                continue
            pending = 0
            if event == "start":
                parents.append(element)
                if local_name(element.tag) in wholes:
                    whole = element
                else:
                    yield element
                continue
            if whole is not None:
                yield element
                whole = None
            parents.pop()
            if parents:
                parents[-1].remove(element)
    parser.close()


def attributes_of(element: Element) -> dict[str, str]:
    """By local name. Where two namespaces share one, the later attribute stands."""
    return {local_name(name): value for name, value in element.items()}


class Archive:
    def __init__(self, path: Path, max_bytes: int) -> None:
        self._zip = ZipFile(path)
        self._parts = {part.filename.replace("\\", "/").lower(): part for part in self._zip.infolist()}
        self.max_bytes = max_bytes
        self.share_read = 0.0
        """Of the part last read."""

    def check_size(self) -> None:
        # The sizes that the archive declares bind: zipfile reads no further than they say.
        if sum(part.file_size for part in self._zip.infolist()) > self.max_bytes:
            raise unpacks_too_large(self.max_bytes)

    def close(self) -> None:
        self._zip.close()

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._parts

    def names(self) -> list[str]:
        return [part.filename.replace("\\", "/") for part in self._zip.infolist() if not part.is_dir()]

    def is_encrypted(self) -> bool:
        return any(part.flag_bits & 1 for part in self._zip.infolist())

    def related(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the name of each part that this part of an Office file refers to, by the reference's id."""
        folder, name = posixpath.split(part)
        listing = posixpath.join(folder, "_rels", f"{name}.rels")
        return {
            link.attrib["Id"]: (
                posixpath.basename(link.attrib["Type"]),
                posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
            )
            for link in (self.children(listing) if listing in self else ())
        }

    def blocks(self, name: str) -> Iterator[bytes]:
        part = self._parts[name.lower()]
        # Other methods of compression unpack a whole block at once, however large it gets.
        if part.flag_bits & 1 or part.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
            raise BadZipFile("The part is encrypted, or packed as no spreadsheet packs it.")
        with self._zip.open(part) as file:
            while block := file.read(_BLOCK_BYTES):
                checkpoint()
                self.share_read = file.tell() / part.file_size
                yield block

    def children(self, name: str, path: str = ".") -> Iterator[Element]:
        """The children of the element at `path` under the part's root, each dropped from the tree once yielded."""
        builder = TreeBuilder()
        # An outer element of our own lets us reach the tree while it grows, with no Python call for each cell.
        outer = builder.start("outer", {})
        parser = XMLParser(target=builder)
        pending = 0
        for block in self.blocks(name):
            pending += len(block)
            if pending > _LARGEST_ELEMENT_BYTES or b"<!DOCTYPE" in block:
                raise ValueError("No spreadsheet writes such XML.")
            parser.feed(block)
            parent = outer[0].find(path) if len(outer) else None
            if parent is not None and len(parent) > 1:
                yield from parent[:-1]
                del parent[:-1]
                pending = 0
            if parent is not None and parent is not outer[0] and parent is not outer[0][-1]:
                yield from parent
                return
        parser.close()
        yield from outer[0].findall(f"{path}/*")
