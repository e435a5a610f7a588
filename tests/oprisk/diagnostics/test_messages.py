import copy
import random

import pytest

from oprisk.diagnostics import Message, ModelError, ModelWarning, Option, from_part, naming, reword

CURE = Message("Use ", Option("decimal", ("point", "comma")), ".")


def marked(option):
    return f"<{option.name} {'|'.join(option.values)}>"


def test_a_message_reads_as_the_api_words_it():
    assert CURE == "Use decimal=point or decimal=comma."
    assert Message.joined(" and ", [Option("a"), Option("b", ("1",), "the b")]) == "a and the b"


def test_options_survive_the_naming_of_parts():
    with pytest.raises(ModelError) as caught, naming("outer"), naming("inner"):
        raise ModelError(CURE)
    (warning,) = from_part("outer", from_part("inner", [ModelWarning("code", CURE)]))
    for message in (str(caught.value), warning.message, copy.deepcopy(warning).message):
        assert reword(message, marked) == "outer: inner: Use <decimal point|comma>."


def test_no_text_is_taken_for_an_option():
    generator = random.Random(1)
    scraps = ["decimal=point", "{0}", "{", "%s", "--", "_", "`", "\0", "\\1", repr(Option("decimal"))]
    for _ in range(200):
        text = "".join(generator.choices(scraps, k=5))
        assert reword(text, marked) == text
        assert reword(Message(text, CURE, text), marked) == f"{text}Use <decimal point|comma>.{text}"
