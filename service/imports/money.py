"""A batch's amounts, and the currency of each row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

from oprisk.diagnostics import Message, Option
from service.imports.batch import Batch, Memo
from service.imports.files.sheet import cell_text
from service.imports.options import AMOUNT_FIELDS, FieldName, ImportOptions
from service.imports.units import StatedUnits
from service.imports.values.amounts import AmountShape, parse_shape
from service.imports.values.currencies import currencies_in_cell, currencies_of
from service.imports.values.words import SHEET_ERROR, is_blank
from service.losses import values
from service.problems import invalid_value

Signs = Sequence[str | None]
"""For each row, the currency sign in its cell: empty if there is none, and None if there is no amount."""

_READY = re.compile(rf"(0|9{{1,{values.MAX_WHOLE_DIGITS}}})(\.[09]{{1,{values.MAX_DECIMALS}}})?")


def read_amounts(
    batch: Batch, field: FieldName, style: str, scale: Decimal, *, as_negatives: bool = False
) -> tuple[list[str | None], Signs]:
    cells = batch[field]
    shapes = batch.shapes(field)
    parsed = {shape: parse_shape(shape) for shape in set(shapes)}
    usual = {
        shape: form
        for shape, form in parsed.items()
        if form and style in form.readings and form.negative == as_negatives
    }
    amounts: list[str | None]
    is_stored_form, is_scaled = False, scale != 1
    if style == "point" and all(shape in usual and _READY.fullmatch(shape) for shape in parsed if shape):
        amounts = [cell or None for cell in cells]
        # With no leading zero and no scale, such cells are already as they are stored.
        is_stored_form = not is_scaled and min(filter(None, cells), default="1") >= "1"
    else:
        forms = map(usual.get, shapes)
        amounts = [form.read(cell, style) if form else None for cell, form in zip(cells, forms, strict=True)]
    for place in [
        place
        for place, amount in enumerate(() if is_stored_form else amounts)
        if (cells[place] if amount is None else amount < "1" or len(amount) > values.MAX_WHOLE_DIGITS or is_scaled)
    ]:
        try:
            amount = amounts[place] or _unusual(cells[place], parsed[shapes[place]], style, field)
            amounts[place] = amount and scaled(values.parse_amount(amount), scale)
        except ValueError as error:
            amounts[place] = None
            batch.flag(place, field, str(error))
    signs = {shape: form.sign for shape, form in parsed.items() if form}
    return amounts, list(map(signs.get, shapes))


def scaled(amount: str, scale: Decimal) -> str:
    return amount if scale == 1 else values.parse_decimal(values.converted(Decimal(amount), scale))


def _unusual(cell: str, form: AmountShape | None, style: str, field: FieldName) -> str | None:
    """Parse a cell that is no ordinary amount: None for a blank, a signed zero as it is, else ValueError."""
    text = values.quoted(cell_text(cell).strip())
    if form is None:
        # Accounting formats show zero as a dash, beside the currency's sign.
        if is_blank(cell) or (cell.count("-") == 1 and currencies_of(cell.replace("-", "").strip())):
            return None
        raise ValueError(failed_formula(cell) or f"{text} is not an amount. Write a number, such as 12500.00.")
    if style not in form.readings:
        (other,) = form.readings
        raise invalid_value(
            f"{text} is no number with a decimal {style}, which is how this column is read. "
            "Correct it, or import with the option ",
            Option("decimal", (other,)),
            ".",
        )
    if not Decimal(amount := form.read(cell, style)):
        return amount
    negative = Option("sign", ("negative",))
    if not form.negative:
        raise ValueError(
            Message(f"{text} is a gain, since the option ", negative, " was given. Remove it, or correct its sign.")
        )
    if field != "gross_amount":
        raise ValueError(f"{text} is negative. Write a recovery as zero or more.")
    raise invalid_value(
        f"{text} is negative. Give zero or more; money that came back is a recovery. "
        "If the file writes every loss as a negative, import with the option ",
        negative,
        ".",
    )


def failed_formula(cell: str) -> str | None:
    if SHEET_ERROR.fullmatch(cell.strip()):
        return f"The cell shows the error {cell.strip()}. Mend its formula, or type its value."
    if cell.startswith("="):
        return "The cell holds a formula but not its value. Open the file in a spreadsheet and save it again."
    return None


@dataclass(frozen=True)
class Currencies:
    """Settles a row's currency from its currency cell, the signs in its amounts, and their headers."""

    home: str
    units: StatedUnits
    options: ImportOptions
    rated: set[str]
    """The currencies that the dataset has rates for."""
    inference: Message | None
    """Where the currencies were found, if not in a place that is meant for them, and how to overrule that."""

    @cached_property
    def _memo(self) -> Memo[tuple[str | None, ...], str | None]:
        return Memo(self._resolve)

    def read(self, batch: Batch, signs: dict[FieldName, Signs]) -> list[str | None]:
        """Each row's currency, or None where it is the dataset's own."""
        nothing = [None] * len(batch)
        stated = batch.get("currency") or nothing
        columns = [stated, *(signs.get(field, nothing) for field in AMOUNT_FIELDS)]
        if all(column.count(column[0]) == len(column) for column in columns):
            keys = [tuple(column[0] for column in columns)] * len(batch)
        else:
            keys = list(zip(*columns, strict=True))
        return batch.read("currency" if "currency" in batch else "gross_amount", keys, self._memo)

    def _resolve(self, key: tuple[str | None, ...]) -> str | None:
        cell, gross_sign, *recovery_signs = key
        claims = self._claims("gross_amount", gross_sign or "")
        if cell and not is_blank(cell):
            code = cell_text(cell).strip()
            claims.insert(0, (f"the currency {code!r}", currencies_in_cell(code) or (values.parse_currency(code),)))
        # A title may well name the reporting currency, so it gives way to a row's own, and only settles a shared sign.
        titles = self._claims(None, "")
        if all(set(codes) & set(titled) for _, codes in claims for _, titled in titles):
            claims += titles
        currency = self._agreed(claims) if claims else self.options.currency or self.home
        for field, sign in zip(AMOUNT_FIELDS[1:], recovery_signs, strict=True):
            for source, possible in self._claims(field, sign) if sign is not None else ():
                if currency not in possible:
                    raise ValueError(
                        f"The loss is in {currency}, but {source} puts its {field} in {possible[0]}. "
                        "Give all the amounts of a loss in one currency."
                    )
        if currency != self.home and currency not in self.rated:
            raise invalid_value(
                f"There is no exchange rate from {currency} to {self.home}. Add one to the dataset's ",
                Option("exchange_rates"),
                Message(". ", self.inference) if self.inference else ".",
            )
        return None if currency == self.home else currency

    def _claims(self, field: FieldName | None, sign: str) -> list[tuple[str, tuple[str, ...]]]:
        stated = [(f"the heading {each.text[:100]!r}", each.unit.currencies) for each in self.units.currencies(field)]
        return [(f"the sign {sign!r}", currencies_of(sign)), *stated] if sign else stated

    def _agreed(self, claims: list[tuple[str, tuple[str, ...]]]) -> str:
        possible = [code for code in claims[0][1] if all(code in codes for _, codes in claims)]
        if not possible:
            sources = " and ".join(source for source, _ in claims)
            raise invalid_value(
                f"The amount's currency is given in different ways, by {sources}. "
                "Make them agree. To leave a currency column aside, import with ",
                Option("column.currency", ("",)),
                " and no header.",
            )
        for likely in (possible, [self.options.currency], [self.home]):
            if len(likely) == 1 and likely[0] in possible:
                return str(likely[0])
        if len(rated := self.rated.intersection(possible)) == 1:
            return rated.pop()
        raise invalid_value(
            f"The dataset is in {self.home}, but {claims[0][0]} stands for {' or '.join(possible[:4])}. "
            "Say which with the option ",
            Option("currency", (possible[0],), choices=tuple(possible)),
            ", and give the dataset its ",
            Option("exchange_rates"),
            ".",
        )
