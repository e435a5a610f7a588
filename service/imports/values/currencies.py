"""Currency codes and signs, and the currency or scale that a header or a title states."""

import re
from dataclasses import dataclass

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
    sign: tuple(codes.split())
    for signs, codes in {
        "€ euro euros": "EUR",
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
        "₩": "KRW",
        "₺ tl": "TRY",
        "₪": "ILS",
        "₴ грн": "UAH",
        "₦": "NGN",
        "฿": "THB",
    }.items()
    for sign in signs.split()
}
_SCALES = {
    word: scale
    for scale, spellings in {
        10**3: "k 000 000s 1000 1000s thousand thousands ths thsd tsd tausend milliers miles migliaia tys tis тыс",
        10**5: "lakh lakhs",
        10**6: "m mm mn mln mio mil mill million millions millionen millones milioni млн",
        10**7: "crore crores",
        10**9: "bn bln billion billions mrd mld milliards milliarden млрд",
        10**-2: "cents pence",
    }.items()
    for word in spellings.split()
}
_PREFIXES = {"k": 10**3, "t": 10**3, "m": 10**6}
_TOKEN = re.compile(r"(?:us|ca|au|nz|hk|\b[acsr])\$|[$€£¥₹₽₩₺₪₴₦฿]|1?[,.' ]?000s?\b|[^\W_]+")
_PHRASE_END = re.compile(r"[()\[\]:;|]|[,.]\s|\s[-–—]\s")
_NO_SUM = re.compile(r"(?<!\d)(19|20)\d\d\b|(?<![\d,.'])(?<!\d )'?000s?\b|\b(in|x) ?1[,.' ]?000\b|\b[QH]\d\b")
_IN_CURRENCY = re.compile(r"\b(?i:in|en|w|в|amounts?|currency) +([A-Z]{3}\b|[$€£¥]|(US )?\S{4,} *$)")
_LONGEST_TITLE = 500
_LINKING = frozenset(("in", "en", "w", "в", "of", "de", "d", "di", "x", "s", "us", "equivalent", "equiv", "eq"))


@dataclass(frozen=True)
class Unit:
    """What a header or a title says that amounts are in."""

    currencies: tuple[str, ...] = ()
    """Those that its sign may stand for."""
    scale: float = 1


def currencies_of(sign: str) -> tuple[str, ...]:
    """The currencies that a code or a sign may stand for, likeliest first; none if it is neither."""
    return (sign.upper(),) if sign.upper() in _CODES else _SIGNS.get(fold(sign).rstrip("."), ())


def split_unit(header: str) -> tuple[list[str], Unit]:
    """A header's other words, and its unit: "Gross loss (EUR m)" gives gross, loss and millions of euros."""
    rest: list[str] = []
    currencies: tuple[str, ...] = ()
    scale: float = 1
    for token in _TOKEN.findall(fold(header)):
        token = re.sub(r"[,.' ]", "", token)
        if found := _currency_word(token, header):
            currencies = found
        elif token in _SCALES:
            scale = _SCALES[token]
        elif token[0] in _PREFIXES and len(token) > 3 and (found := _currency_word(token[1:], header)):
            currencies, scale = found, _PREFIXES[token[0]]
        elif token[3:] in _SCALES and (found := _currency_word(token[:3], header)):
            currencies, scale = found, _SCALES[token[3:]]
        elif token == "t" and "t€" in header.lower():
            scale = _PREFIXES["t"]
        elif token not in _LINKING:
            rest.append(token)
    return rest, Unit(currencies, scale)


def unit_in_title(title: str) -> Unit:
    """The unit that a line above the header states, as in "All amounts in USD thousands".

    A sum, as in "Losses over EUR 1 m", states none, and nor does a word in passing, as in "the euro area".
    """
    currencies: tuple[str, ...] = ()
    scale: float = 1
    for phrase in _PHRASE_END.split(title[:_LONGEST_TITLE]):
        if re.search(r"\d", _NO_SUM.sub("", phrase)):
            continue
        rest, unit = split_unit(phrase)
        is_spelt_out = any(len(token) > 2 and token in _SCALES for token in _TOKEN.findall(fold(phrase)))
        is_scaled = unit.scale != 1 and bool(unit.currencies or is_spelt_out or "000" in phrase)
        is_alone = not rest and not re.fullmatch(r"\W*[A-Za-z]{2}\W*", phrase)
        scale = unit.scale if is_scaled else scale
        if is_scaled or is_alone or _IN_CURRENCY.search(phrase):
            currencies = unit.currencies or currencies
    return Unit(currencies, scale)


def _currency_word(token: str, written: str) -> tuple[str, ...]:
    if token.upper() in _ALSO_WORDS and not re.search(rf"(\(|\bin ){token.upper()}\b", written):
        return ()
    return currencies_of(token)
