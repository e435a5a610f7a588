"""A ledger's column of debits and credits, without which a reversal would pass for a second loss."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from oprisk.diagnostics import Message, ModelWarning, Option
from service.imports.files.sheet import cell_text
from service.imports.headers import Columns, columns_called, missing_column
from service.imports.options import ImportOptions
from service.imports.values.booleans import is_boolean, read_boolean
from service.imports.values.words import fold, is_blank, words
from service.problems import Problem

_REVERSAL = re.compile(r"revers(al|ed)|storn(o|iert|ierung|ato)|extourne|estorno|contrepassation|сторно")
_NO_LOSS = re.compile(rf"{_REVERSAL.pattern}|recovery|refund|cancell?ed|deleted|void|duplicate|geloscht|annule|anulado")
_LOSSES = frozenset(words("loss charge expense verlust schaden aufwand perte perdida perdita verlies"))
_DEBITS = _LOSSES | frozenset(
    words(
        """debit debits dr db dt deb dbit soll debe debito dare debet af wn winien md tartozik borç дебет дт 借 借方
        차변 belastung lastschrift"""
    )
)
_CREDITS = frozenset(
    words(
        """credit credits cr ct cred crdt haben haber credito avere kredit kreditt bij ma dal követel alacak кредит кт
        貸 貸方 贷 贷方 대변 gutschrift recovery reversal refund release gain storno rückfluss erstattung auflösung
        gewinn ertrag recouvrement récupération extourne reprise recuperación recupero estorno"""
    )
)
# A letter says little alone, so these count only in their pairs.
_LETTER_PAIRS = (("d", "c"), ("s", "h"), ("d", "h"), ("d", "k"), ("+", "-"), ("д", "к"))
_CODE_PAIRS = (("40", "50"), ("d", "a"), ("1", "-1"), ("b", "a"), ("t", "k"), ("1", "2"), ("0", "1"), ("d", "cr"))
"""These count only under a header that speaks of sides."""
_HEADERS = frozenset(
    words(
        "dc cd da sh dh dk drcr shkzg shkz bschl postingkey buchungsschlüssel sign vorzeichen signe signo segno sens "
        "side"
    )
)


@dataclass(frozen=True)
class Sides:
    index: int
    header: str
    losses: frozenset[str]
    """What marks a loss, as `_key` gives it."""
    others: frozenset[str]

    def is_loss(self, cell: str) -> bool:
        """Raises ValueError for a cell that gives neither side."""
        key = _key(cell)
        if key not in self.losses and key not in self.others:
            raise ValueError(f"The column {self.header!r} gives no side for this row. Mark it as a debit or a credit.")
        return key in self.losses


def find_sides(columns: Columns, codes: Mapping[int, Counter[str]], options: ImportOptions) -> Sides | None:
    """Refuses a table with rows on both sides, unless the options say which is a loss."""
    if options.side_column is not None:
        return _stated_sides(options.side_column, columns, codes, options) if options.side_column.strip() else None
    found = [(index, _split(columns.names[index], codes[index])) for index in columns.attributes if index in codes]
    # A column with rows on both sides outranks one that has a single side.
    for index, (debits, credits) in sorted(found, key=lambda each: not all(each[1])):
        if (debits and credits) or (options.loss_side and (debits or credits)):
            return _settle(index, columns.names[index], codes[index], (debits, credits), options.loss_side)
    return None


def unread_reversals(columns: Columns, codes: Mapping[int, Counter[str]]) -> Iterator[ModelWarning]:
    """Warn of a column that marks some rows as reversals or credits, among marks that are not understood."""
    if _key(columns.name_of("gross_amount")) in _DEBITS - _LOSSES:
        for header in (name for name in map(columns.names.__getitem__, columns.attributes) if _key(name) in _CREDITS):
            message = f"The credits in the column {header!r} were kept among the attributes, and lessen no loss."
            yield ModelWarning("column_not_read", f"{message} Post them to the losses that they reverse or recover.")
    for index in (index for index in columns.attributes if index in codes and len(codes[index]) > 1):
        header = columns.names[index]
        if any(_NO_LOSS.fullmatch(_key(cell)) for cell in codes[index]) or _speaks_of_sides(header):
            message = Message(
                f"The column {header!r} may tell losses from reversals or other rows, with {_listed(codes[index])}, "
                "but every row was read as a loss. If that is wrong, import with ",
                Option("side_column", (header,)),
                " and the option ",
                Option("loss_side", text="`loss_side`"),
                ".",
            )
            yield ModelWarning("column_not_read", message)


def _stated_sides(wanted: str, columns: Columns, codes: Mapping[int, Counter[str]], options: ImportOptions) -> Sides:
    usable = [index for index in columns.attributes if index in codes]
    index = next((index for index in columns_called(wanted, columns.names) if index in usable), None)
    if index is None:
        option = Option("side_column", choices=tuple(columns.names[each] for each in usable))
        raise missing_column(
            Message("The option ", option, f" names {wanted!r}, which is no column of codes."), columns.names
        )
    return _settle(index, columns.names[index], codes[index], _split("side", codes[index]), options.loss_side)


def _key(cell: str) -> str:
    text = cell_text(cell).strip()
    return "" if is_blank(text) and text != "-" else fold(text).rstrip(".")


def _speaks_of_sides(header: str) -> bool:
    parts = set(words(header))
    return "".join(words(header)) in _HEADERS or bool(
        parts & _DEBITS and parts & _CREDITS and len(parts) <= 3 and "loss" not in parts
    )


def _split(header: str, counts: Counter[str]) -> tuple[set[str], set[str]]:
    """A column's marks for debit and for credit. Both are empty if it is not a column of sides."""
    marks = set(map(_key, counts))
    filled = marks - {""}
    if any(map(_REVERSAL.fullmatch, words(header))) and all(map(is_boolean, filled)):
        reversals = {mark for mark in filled if read_boolean(mark)}
        return marks - reversals, reversals
    is_named = _speaks_of_sides(header)
    debits, credits = filled & _DEBITS, filled & _CREDITS
    for debit, credit in (*_LETTER_PAIRS, *(_CODE_PAIRS if is_named else ())):
        if {debit, credit} <= filled or (is_named and filled and filled <= {debit, credit}):
            debits, credits = debits | filled & {debit}, credits | filled & {credit}
            break
    known = sum(count for cell, count in counts.items() if _key(cell) in debits | credits)
    # A stray mark must not hide the column. Its row becomes an error.
    if known < (0.5 if is_named else 0.9) * (counts.total() - counts[""]):
        return set(), set()
    # Many ledgers mark only their credits.
    if (
        credits
        and not debits
        and "" in marks
        and (is_named or credits <= {"cr", "haben"} or any(map(_REVERSAL.fullmatch, credits)))
    ):
        debits = {""}
    return debits, credits


def _settle(
    index: int, header: str, counts: Counter[str], sides: tuple[set[str], set[str]], asked: str | None
) -> Sides:
    debits, credits = sides
    marks, key = set(map(_key, counts)), _key(asked or "")
    if asked and (key in debits or (key in _DEBITS and (debits or credits))):
        return Sides(index, header, frozenset(debits), frozenset(credits))
    if asked and (key in credits or (key in _CREDITS and (debits or credits))):
        return Sides(index, header, frozenset(credits), frozenset(debits))
    if asked and not (debits and credits) and (key in marks or len(marks) == 1):
        return Sides(index, header, frozenset({key}), frozenset(marks - {key, ""}))
    written = {_key(cell): cell or "debit" for cell, _ in reversed(counts.most_common())}
    offered = [written[min(side)] for side in sides if side] if debits and credits else list(filter(None, counts))
    detail = Message(
        f"The column {header!r} puts rows on different sides, with {_listed(counts)}, so they cannot all be losses. "
        "Say which side is a loss with the option ",
        Option("loss_side", tuple(offered[:10])),
        ", and the other rows are left out and listed. If the column means something else, import with ",
        Option("side_column", ("",)),
        " and no header.",
    )
    raise Problem(422, "ambiguous_sides", detail)


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{repr(cell[:40]) if cell else 'nothing'} on {count:,}" for cell, count in counts.most_common(10))
