"""From an upload to a workbook or a text file, through whatever it is packed in."""

import bz2
import email
import gzip
import lzma
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from io import BufferedIOBase
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from oprisk.diagnostics import Message, ModelWarning, Option
from oprisk.runtime.work import checkpoint
from service.imports.files.archive import Archive, refusing_damage, unpacks_too_large
from service.imports.files.encodings import Encoding, find_encoding
from service.imports.files.html_tables import read_html
from service.imports.files.kinds import Kind, kind_of, unsupported
from service.imports.files.ods import read_ods
from service.imports.files.spreadsheet_ml import read_spreadsheet_ml
from service.imports.files.worksheet import Workbook, storable
from service.imports.files.xls import read_xls
from service.imports.files.xlsb import read_xlsb
from service.imports.files.xlsx import read_xlsx
from service.problems import Problem

_DECOMPRESSORS: dict[Kind, Callable[[Path], BufferedIOBase]] = {
    "gzip": gzip.GzipFile,
    "bzip2": bz2.BZ2File,
    "xz": lzma.LZMAFile,
}
_MOST_LAYERS = 3
_BLOCK_BYTES = 1 << 16
_SYSTEM_FILE = re.compile(r"(^|/)(__MACOSX/|\.|~\$|Thumbs\.db$|desktop\.ini$)")
_DOCUMENT = re.compile(
    r"(^|/)(read.?me|licen[cs]e|notes?|lies.?mich|lisez.?moi)(\.txt)?$|\.(md|pdf|docx?|png|jpe?g)$", re.I
)
_CHARSET = re.compile(rb"(?i)<meta[^>]*charset=[\"']?(windows-125\d|iso-8859-[2-9]|koi8-r|shift_jis|gbk|big5|euc-kr)\b")


@dataclass
class OpenedFile:
    path: Path
    sheet: str | None
    """The option `sheet`, unless it was spent on choosing a file of an archive."""
    workbook: Workbook | None = None
    """None for delimited text."""
    encoding: Encoding | None = None
    notes: tuple[str, ...] = ()
    """The lines of a read-me that was packed with it."""
    warnings: tuple[ModelWarning, ...] = ()


@contextmanager
def open_file(path: Path, encoding: str | None, sheet: str | None, max_bytes: int) -> Iterator[OpenedFile]:
    with ExitStack() as stack:
        file = OpenedFile(path, sheet)
        with refusing_damage():
            for _ in range(_MOST_LAYERS):
                if (packed := _open_layer(file, encoding, max_bytes, stack)) is None:
                    break
                file.path = Path(stack.enter_context(TemporaryDirectory(prefix="oprisk-")), "unpacked")
                _write(packed, file.path, max_bytes)
            else:
                raise unsupported("an archive of archives")
        yield file


def _open_layer(file: OpenedFile, encoding: str | None, max_bytes: int, stack: ExitStack) -> Iterable[bytes] | None:
    """Open the file, or else give the content of the file inside it."""
    path, kind = file.path, kind_of(file.path)
    if kind in _DECOMPRESSORS:
        return _blocks(stack.enter_context(_DECOMPRESSORS[kind](path)))
    if kind == "mhtml":
        parts = email.message_from_bytes(path.read_bytes()).walk()
        pages = [part.get_payload(decode=True) for part in parts if part.get_content_type() == "text/html"]
        return [b"<html>", *(page for page in pages if isinstance(page, bytes))]
    if kind == "zip":
        archive = stack.enter_context(closing(Archive(path, max_bytes)))
        archive.check_size()
        if archive.is_encrypted():
            raise unsupported("a zip archive with a password")
        file.workbook = _zipped_workbook(archive)
        return None if file.workbook else archive.blocks(_choose_member(archive, file))
    if kind == "xls":
        file.workbook = read_xls(path, max_bytes)
    elif kind == "flat_ods":
        file.workbook = read_ods([_blocks(stack.enter_context(path.open("rb")))], max_bytes)
    elif kind == "spreadsheet_ml":
        file.workbook = read_spreadsheet_ml(_blocks(stack.enter_context(path.open("rb"))), max_bytes)
    elif kind == "html":
        file.encoding = _encoding_of_page(path, encoding)
        file.workbook = read_html(path, file.encoding.name, max_bytes)
    else:
        file.encoding = find_encoding(path, encoding)
    return None


def _zipped_workbook(archive: Archive) -> Workbook | None:
    if "content.xml" in archive and "META-INF/manifest.xml" in archive:
        if b"encryption-data" in b"".join(archive.blocks("META-INF/manifest.xml")):
            raise unsupported("a workbook with a password")
        parts = [part for part in ("styles.xml", "content.xml") if part in archive]
        return read_ods(map(archive.blocks, parts), archive.max_bytes)
    main = next((part for kind, part in archive.related("").values() if kind == "officeDocument"), None)
    if main is None and "[Content_Types].xml" not in archive:
        return None
    if main is None or "workbook" not in main.lower():
        raise unsupported("an Office document, but no workbook")
    return read_xlsb(archive, main) if main.endswith(".bin") else read_xlsx(archive, main)


def _choose_member(archive: Archive, file: OpenedFile) -> str:
    names = [name for name in archive.names() if not _SYSTEM_FILE.search(name)]
    tables = [name for name in names if not _DOCUMENT.search(name)] or names
    if not tables:
        raise Problem(422, "empty_file", "The zip archive holds no file. Send one that holds the losses.")
    if others := [name for name in names if name not in tables]:
        texts = (
            next(archive.blocks(name), b"")
            for name in others[:5]
            if PurePosixPath(name).suffix.lower() in ("", ".txt", ".md")
        )
        file.notes = tuple(storable(line) for text in texts for line in text.decode(errors="replace").splitlines())
        message = f"The archive also holds {_listed(others)}. No losses were read from there."
        file.warnings = (ModelWarning("sheet_not_read", message),)
    if named := [name for name in tables if file.sheet in (name, PurePosixPath(name).name)]:
        file.sheet, tables = None, named
    if len(tables) == 1:
        return tables[0]
    option = Option("sheet", text="`sheet`", choices=tuple(tables[:100]))
    cause = f"The zip archive holds several files: {_listed(tables)}. "
    raise Problem(422, "ambiguous_sheet", Message(cause, "Name one with the option ", option, ", and import each."))


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names[:30]))


def _encoding_of_page(path: Path, stated: str | None) -> Encoding:
    """What a page says of itself settles only a guess, since many that name a code page are UTF-8."""
    found = find_encoding(path, stated)
    with path.open("rb") as file:
        declared = _CHARSET.search(file.read(_BLOCK_BYTES))
    return find_encoding(path, declared[1].decode()) if declared and found.guessed_from else found


def _blocks(file: BufferedIOBase) -> Iterator[bytes]:
    for block in iter(partial(file.read, _BLOCK_BYTES), b""):
        checkpoint()
        yield block


def _write(blocks: Iterable[bytes], path: Path, max_bytes: int) -> None:
    with path.open("wb") as file:
        for block in blocks:
            if file.tell() + len(block) > max_bytes:
                raise unpacks_too_large(max_bytes)
            file.write(block)
