"""Text in an exported CSV file: a spreadsheet must not run it, and an import must get it back unchanged."""

import re

# Text that itself starts with apostrophes gets one more, so that taking one off is never a guess.
_NEEDS_APOSTROPHE = re.compile(r"'*[\s=+\-@＝＋－＠]")


def escape(text: str) -> str:
    return f"'{text}" if _NEEDS_APOSTROPHE.match(text) else text


def unescape(text: str) -> str:
    return text[1:] if text[:1] == "'" and _NEEDS_APOSTROPHE.match(text, 1) else text
