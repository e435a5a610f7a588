"""Currency codes and signs, and the currency or scale that a header or a title states."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from service.imports.values.words import fold

# ISO 4217, with the withdrawn codes that old losses are booked in.
_CODES = frozenset(
    re.findall(
        r"\w+",
        """AED AFN ALL AMD ANG AOA ARS ATS AUD AWG AZN BAM BBD BDT BEF BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN BZD
        CAD CDF CHF CLP CNH CNY COP CRC CUP CVE CYP CZK DEM DJF DKK DOP DZD EEK EGP ERN ESP ETB EUR FIM FJD FKP FRF GBP
        GEL GHS GIP GMD GNF GRD GTQ GYD HKD HNL HRK HTG HUF IDR IEP ILS INR IQD IRR ISK ITL JMD JOD JPY KES KGS KHR KMF
        KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL LTL LUF LVL LYD MAD MDL MGA MKD MMK MNT MOP MRU MTL MUR MVR MWK MXN MYR
        MZN NAD NGN NIO NLG NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PTE PYG QAR RON RSD RUB RWF SAR SBD SCR SDG SEK SGD
        SHP SIT SKK SLE SOS SRD SSP STN SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS UAH UGX USD UYU UZS VES VND VUV WST
        XAF XCD XOF XPF YER ZAR ZMW ZWG""",
    )
)
_ALSO_WORDS = frozenset(("ALL", "TOP", "TRY", "CUP", "GEL", "MAD", "PEN", "MOP", "SIT", "SOS", "BOB", "DEM", "COP"))
_SIGNS = {
    fold(sign): tuple(codes.split())
    for signs, codes in {
        "€ euro euros евро euroa ευρω": "EUR",
        "$ dollar dollars": "USD CAD AUD NZD SGD HKD MXN ARS CLP COP TWD",
        "us$ $us": "USD",
        "c$ ca$ can$": "CAD",
        "a$ au$": "AUD",
        "nz$": "NZD",
        "s$": "SGD",
        "hk$": "HKD",
        "r$": "BRL",
        "£ pounds sterling": "GBP",
        "¥ 円 元": "JPY CNY",
        "reais": "BRL",
        "rupees": "INR PKR LKR NPR",
        "zloty zlotych": "PLN",
        "рублей рублях": "RUB",
        "yen": "JPY",
        "rmb yuan": "CNY",
        "kr kroner kronor": "SEK NOK DKK ISK",
        "fr sfr francs franken": "CHF",
        "zl": "PLN",
        "kc": "CZK",
        "ft": "HUF",
        "lei": "RON",
        "лв": "BGN",
        "₹": "INR",
        "rs": "INR PKR LKR NPR",
        "₽ руб": "RUB",
        "₩ 원": "KRW",
        "₺ tl": "TRY",
        "₪": "ILS",
        "₴ грн": "UAH",
        "₦": "NGN",
        "฿": "THB",
    }.items()
    for sign in signs.split()
}
_SCALES = {
    fold(word): scale
    for scale, spellings in {
        10**3: "k 000 000s 1000 1000s x1000 thousand thousands thous ths thsd tsd tausend tausenden millier milliers "
        "miles migliaia milhares duizend duizenden tusen tusental tusind tusinde tuhatta tuhansina tys "
        "tysiącach tysięcy tis tisících ezer mii тыс тысяч тысячах тис хил χιλ χιλιάδες 千 천",
        10**4: "万 萬 만",
        10**5: "lakh lakhs lacs",
        10**6: "m mm mn mln mio mil mill million millions millionen millones milioni milhões miljoen miljoenen "
        "miljoner millioner milj miljoonaa milionach milionech millió milyon milioane млн миллионах εκατ "
        "百万 百萬 백만",
        10**7: "crore crores",
        10**8: "億 亿 억",
        10**9: "bn bln billion billions mrd mld mds milliards milliarden miliardi miljard bilhões млрд",
        10**-2: "cents pence centimes rappen centavos céntimos centesimi",
    }.items()
    for word in spellings.split()
}
_PREFIXES = {"k": 10**3, "t": 10**3, "m": 10**6}
# These languages write a unit with no space before or inside it.
_UNSPACED = re.compile(r"(百万|百萬|백만|[千万萬億亿천만억])?([円元]|(?<=[천만억])원)")
_TOKEN = re.compile(r"(?:us|ca|au|nz|hk|\b[acsr])\$|[$€£¥₹₽₩₺₪₴₦฿]|1?[,.' ]?000s?\b|[^\W_]+")
_PHRASE_END = re.compile(r"[()\[\]:;|]|[,.]\s|\s[-–—]\s")
_NO_SUM = re.compile(
    r"(?<!\d)(19|20)\d\d\b|(?<![\d,.'])(?<!\d )'?000s?\b"
    r"|\b(?i:in|en|em|i|à|x|units of) ?1[,.' ]?000s?\b(?![,.' ]\d)|\b[QH]\d\b"
)
_DATE = re.compile(r"\b\d{1,4}[-./]\d\d?[-./]\d{1,4}\b")
_FIGURE = re.compile(r"\d[\d,.']*(?: \d{3}\b)*")
_IN_CURRENCY = re.compile(r"\b(?i:in|en|em|w|в|amounts?|currency) +([A-Z]{3}\b|[$€£¥]|(US )?\S{4,} *$)")
_LONGEST_TITLE = 500
_LONGEST_UNIT = 40
_LINKING = frozenset(("in", "en", "w", "в", "of", "de", "d", "di", "x", "s", "us", "equivalent", "equiv", "eq"))


@dataclass(frozen=True)
class Unit:
    """What a header or a title says that amounts are in."""

    currencies: tuple[str, ...] = ()
    """Those that its sign may stand for."""
    scale: float = 1
    sign: str = field(default="", compare=False)
    """The currency's code, sign or name."""


def currencies_of(sign: str) -> tuple[str, ...]:
    """The currencies that a code or a sign may stand for, likeliest first; none if it is neither."""
    return (sign.upper(),) if sign.upper() in _CODES else _SIGNS.get(fold(sign).rstrip("."), ())


def split_unit(header: str) -> tuple[list[str], Unit]:
    """A header's other words, and its unit: "Gross loss (EUR m)" gives gross, loss and millions of euros."""
    rest: list[str] = []
    sign = ""
    scale: float = 1
    tokens = _tokens(header)
    for token in tokens:
        if _currency_word(token, header):
            sign = token
        elif token in _SCALES:
            # In Spanish and Portuguese, mil is a thousand.
            scale = 10**3 if token == "mil" and {"r$", "brl", "reais", "em", "en"} & set(tokens) else _SCALES[token]
        elif token[0] in _PREFIXES and (len(token) > 3 or token[1:] == "kr") and _currency_word(token[1:], header):
            sign, scale = token[1:], _PREFIXES[token[0]]
        elif joined := _joined_unit(token, header):
            sign, scale = joined
        elif token == "t" and re.search(r"\bt ?(€|\$|eur|chf|usd)", header.lower()):
            scale = _PREFIXES["t"]
        elif token not in _LINKING:
            rest.append(token)
    return rest, Unit(currencies_of(sign), scale, sign)


def unit_alone(text: str) -> Unit | None:
    """The unit of a text that is nothing else, such as `TEUR`. A lone `m` or `k` could be anything."""
    if len(text) > _LONGEST_UNIT:
        return None
    rest, unit = split_unit(text)
    return unit if not rest and (unit.currencies or (unit.scale != 1 and len(text.strip()) > 2)) else None


def currencies_in_cell(cell: str) -> tuple[str, ...]:
    """Those of a cell in a column of currencies, which may give a scale too: `EUR`, `€` or `TEUR`."""
    return currencies_of(cell) or (unit_alone(cell) or Unit()).currencies


def unit_in_title(title: str) -> Unit:
    """The unit that a title or a note states, as in "All amounts in USD thousands".

    A sum, as in "Losses over EUR 1 m", states none, and nor does a word in passing, as in "the euro area".
    """
    currencies: tuple[str, ...] = ()
    scale: float = 1
    # The point of an abbreviation, as in "Mio. EUR", ends no phrase.
    title = re.sub(r"\b(\w{2,5})\.(?=\s)", _without_point, _DATE.sub(";", title[:_LONGEST_TITLE]))
    for whole in _PHRASE_END.split(title):
        phrase = _without_sums(whole)
        rest, unit = split_unit(phrase)
        is_spelt_out = any(len(token) > 2 and token in _SCALES for token in _tokens(phrase))
        is_scaled = unit.scale != 1 and bool(unit.currencies or is_spelt_out or "000" in phrase)
        is_alone = not rest and not re.fullmatch(r"\W*[A-Za-z]{2}\W*", phrase)
        scale = unit.scale if is_scaled else scale
        if is_scaled or is_alone or _IN_CURRENCY.search(phrase):
            currencies = unit.currencies or currencies
    return Unit(currencies, scale)


def _tokens(text: str) -> list[str]:
    spaced = _UNSPACED.sub(lambda unit: f" {unit[1] or ''} {unit[2]} ", text) if not text.isascii() else text
    return [re.sub(r"[,.' ]", "", token) for token in _TOKEN.findall(fold(spaced))]


def _joined_unit(token: str, written: str) -> tuple[str, float] | None:
    """A code and a scale in one word, such as EURm or TsdEUR."""
    for code, word in ((token[:3], token[3:]), (token[-3:], token[:-3])):
        if word in _SCALES and _currency_word(code, written):
            return code, _SCALES[word]
    return None


def _without_point(word: re.Match[str]) -> str:
    return word[1] if fold(word[1]) in _SCALES else word[0]


def _without_sums(phrase: str) -> str:
    """The phrase without its figures, and without the words of currency and scale that stand next to them."""
    kept = [match.span() for match in _NO_SUM.finditer(phrase)]

    def marked(figure: re.Match[str]) -> str:
        return figure[0] if any(start <= figure.start() < end for start, end in kept) else " \0 "

    parts = [part.split() for part in _FIGURE.sub(marked, phrase).split("\0")]
    for before, after in pairwise(parts):
        while before and _is_unit_word(before[-1]):
            before.pop()
        while after and (
            _is_unit_word(after[0]) or (after[0] in ("de", "of") and after[1:] and _is_unit_word(after[1]))
        ):
            after.pop(0)
    return " sum ".join(" ".join(part) for part in parts)


def _is_unit_word(word: str) -> bool:
    rest, unit = split_unit(word)
    return not rest and (unit != Unit() or word.upper() == "US")


def _currency_word(token: str, written: str) -> tuple[str, ...]:
    if token.upper() in _ALSO_WORDS and not re.search(rf"(\(|\bin ){token.upper()}\b", written):
        return ()
    return currencies_of(token)
