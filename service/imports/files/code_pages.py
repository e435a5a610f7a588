"""Which code page a file is in, judged by whether its words then look like a language's.

A loss file has few words outside ASCII, too few for the statistics of general detectors, which read "Chèque" as Czech.
So the alphabetic code pages are judged here, and only the scripts with thousands of characters are left to a library.
"""

import re
from collections.abc import Sequence

# For each code page, its languages: their common letters, then their rare ones. Of equals, the earliest page wins.
_WESTERN = (
    ("éèàêç", "ôâîùûëïœü"),
    ("äöüß", "é"),
    ("áéíóñ", "úüºª"),
    ("ãçáéíóõê", "àâôúºª"),
    ("àèùòé", "ì"),
    ("åäöæø", "é"),
    # Without ý, which is how Turkish ı reads in this page.
    ("áðíóæö", "éúþ"),
)
_CYRILLIC = (("оеаинтсрвлкмдпуяіы", "ьгзбчйхжшюцщэфъёїєґ"),)
_LANGUAGES = {
    "cp1252": _WESTERN,
    "cp1250": (
        ("ąćęłńóśż", "ź"),
        ("áčéěířšýžů", "ďňťúó"),
        ("áčéíľšťúýž", "äďĺňóôŕ"),
        ("áéíóöőü", "úű"),
        ("ăâîşţ", ""),
        ("čćšž", "đ"),
    ),
    "cp1251": _CYRILLIC,
    "cp1253": (("αοιετνσςηυρπκμλάέίόή", "ωδγχθφβξζψύώϊϋΐΰ"),),
    "cp1254": (("çğıöşüİ", "âî"),),
    "cp1257": (("ąčėįšųūž", "ę"), ("āēīšūņļ", "čģķž"), ("äõöü", "šž")),
    "cp1255": (("יוהלארתבמשנםע", "דקחפסכגטצןזךףץ"),),
    "cp1256": (("اليمونرتبةعدسف", "هكقأحجشطصىخإضزثذغظءئآؤ"),),
    "cp850": _WESTERN,
    "mac_roman": _WESTERN,
    "cp866": _CYRILLIC,
}
_UNSPACED = ("cp932", "gb18030", "cp950")
_PUNCTUATION = "€£¥§°«»–—‘’“”„…•·×±®©™№¿¡´\xa0"
# Western letters that become Central European ones, and the reverse, in places where those never stand.
_IMPOSSIBLE = re.compile(
    r"(?<![bdfmnptv])ě|(?<=[slnmr])ř|ř(?![aáeéiíoóuůyý]|[kn]|$)|ă(?=o)|ń(?=[aeiou])|ő(?=es)|č(?=q)|ì(?!$)"
)
_FIRST_NON_LATIN = "\u0370"

# Western Europe's page is by far the commonest, so another must be clearly better.
_WESTERN_ADVANTAGE = 0.15
_CONVINCING = 0.7

WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]{0,40}")


def likeliest_code_page(words: Sequence[bytes], lines: bytes) -> str:
    """`words` are the file's distinct words with a byte past ASCII, and `lines` some of the lines that hold them."""
    scores = {page: _plausibility(words, page) for page in _LANGUAGES}
    best = max(scores, key=lambda page: scores[page] + _WESTERN_ADVANTAGE * (page == "cp1252"))
    in_long_runs = sum(len(run) for word in words for run in re.findall(rb"[\x80-\xff]{4,}", word))
    if scores[best] < _CONVINCING and in_long_runs:
        from charset_normalizer import from_bytes

        # Most Chinese is also valid as Korean, but Korean puts spaces between its words.
        pages = [*_UNSPACED, *(["cp949"] if re.search(rb"[\x80-\xff] [\x80-\xff]", lines) else [])]
        if match := from_bytes(lines, cp_isolation=pages).best():
            return match.encoding
    return best


def _plausibility(words: Sequence[bytes], page: str) -> float:
    """The mean score of the non-ASCII characters, from -1 to 1, in the code page's best-fitting language."""
    try:
        texts = [word.decode(page) for word in words]
    except UnicodeDecodeError:
        return -2.0
    letters: list[str] = []
    others: list[float] = []
    for text in texts:
        for position, character in enumerate(text):
            if character.isascii():
                continue
            before, after = text[position - 1 : position], text[position + 1 : position + 2]
            if not character.isalpha():
                others.append(_worth_of_sign(character, before, after))
            elif _is_out_of_place(character, before, after) or _IMPOSSIBLE.match(text, position):
                others.append(-1.0)
            else:
                letters.append(character if character == "İ" else character.lower())
    best = max(
        sum(1.0 if letter in common else 0.7 if letter in rare else 0.4 for letter in letters)
        for common, rare in _LANGUAGES[page]
    )
    return (best + sum(others)) / (len(letters) + len(others))


def _worth_of_sign(sign: str, before: str, after: str) -> float:
    if sign not in _PUNCTUATION:
        return -1.0
    inside_word = before.isalpha() and after.isalpha()
    starts_word = after.islower() and sign in "£¥"
    return -1.0 if starts_word or (inside_word and sign not in "’´–—…·\xa0") else 1.0


def _is_out_of_place(letter: str, before: str, after: str) -> bool:
    neighbours = [neighbour for neighbour in (before, after) if neighbour.isalpha()]
    if letter.isupper() and before.islower():
        return True
    if letter >= _FIRST_NON_LATIN:
        return any(neighbour.isascii() for neighbour in neighbours)
    # Latin scripts seldom put three accented letters in a row; other scripts, misread, do little else.
    return len(neighbours) == 2 and not any(neighbour.isascii() for neighbour in neighbours)
