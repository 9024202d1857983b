import pickle
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nusim import values
from nusim.errors import NusimError

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)
NAMES = ("uniform", "flipping", "flipping-aux", "p_up")
PARSERS = {
    "probability": (values.probability, lambda x: type(x) is float and 0 <= x <= 1),
    "whole": (values.whole, lambda x: type(x) is int and 0 <= x < 2**63),
    "positive": (values.positive, lambda x: type(x) is float and 0 < x < np.inf),
    "seconds": (values.seconds, lambda x: type(x) is float and 0 < x < np.inf),
    "choice": (lambda name, value: values.choice(name, value, NAMES), NAMES.__contains__),
}
NOT_VALUES = [
    None, True, False, np.True_, "", " ", "nan", "-inf", "1e999999999", "1/2", "0,5", "1%", "4k",
    "2\n3", "\x1b[31m", "9" * 5000, 10**5000, Fraction(10**400, 3), -1, float("nan"), 1j, b"1",
    [1], {}, np.eye(30), Path("/"),
]  # fmt: skip


@seeded
@given(st.floats(1e-300, 1), st.sampled_from(["{!r}", "{:.17e}", " {:+.17E}\n", "{:.330f}"]))
def test_a_probability_is_read_as_float_reads_it(number, form):
    text = form.format(number)
    assert values.probability("p", text) == float(text) == number
    assert values.probability("p", text.replace("-", "−")) == number
    for kind in (float, np.float64, np.array, Fraction, Decimal):
        assert values.probability("p", kind(number)) == number


@seeded
@given(st.integers(0, 2**63 - 1))
def test_a_whole_number_keeps_every_digit(number):
    texts = [f"{number:_}", f" +{number}.0 ", f"00{number}", f"{Decimal(number):E}"]
    for spelling in [*texts, number, np.int64(number), np.uint64(number), Fraction(number)]:
        assert values.whole("n", spelling) == number
    with pytest.raises(NusimError, match=r"not a whole number|out of range"):
        values.whole("n", f"{number}.0000000000000000000000000000001")


@seeded
@given(st.integers(-9, 9), st.integers(-5, 0), st.integers(0, 5))
def test_a_range_includes_its_ends_and_no_more(number, low, high):
    if low <= number <= high:
        assert values.whole("n", str(number), low=low, high=high) == number
    else:
        limit = f"at least {low}" if number < low else f"at most {high}"
        with pytest.raises(NusimError, match=limit):
            values.whole("n", str(number), low=low, high=high)


@seeded
@given(st.floats(1e-3, 1e6), st.sampled_from(["", " "]))
def test_a_time_is_its_number_times_its_unit(number, gap):
    for unit, size in {"": 1, "s": 1, "m": 60, "Min": 60, "H": 3600, "d": 86400}.items():
        assert values.seconds("time", f"{number}{gap}{unit}") == number * size


@seeded
@given(st.sampled_from(NAMES), st.data())
def test_a_name_may_have_any_case_and_either_dash(name, data):
    forms = ("-_" if letter in "-_" else letter + letter.upper() for letter in name)
    typed = "".join(data.draw(st.sampled_from(form)) for form in forms)
    assert values.choice("code", f" {typed} ", NAMES) == name


@seeded
@given(st.integers(0, 10**6), st.integers(0, 10**6))
def test_a_comma_is_never_guessed_at(before, after):
    with pytest.raises(NusimError, match="comma"):
        values.positive("x", f"{before},{after}")


@pytest.mark.parametrize("parser", PARSERS)
@seeded
@given(st.text("0123456789.,eE+-_% smhd\n", max_size=8) | st.text() | st.floats() | st.fractions())
def test_anything_gives_a_valid_value_or_a_refusal(parser, value):
    parse, is_valid = PARSERS[parser]
    with suppress(NusimError):
        assert is_valid(parse("x", value))


@pytest.mark.parametrize("parser", PARSERS)
def test_a_refusal_is_one_short_line_that_names_the_parameter(parser):
    for value in NOT_VALUES:
        with pytest.raises(NusimError, match="wear") as refusal:
            PARSERS[parser][0]("wear", value)
        assert str(refusal.value).isprintable()
        assert len(str(refusal.value)) < 160


@pytest.mark.parametrize(
    ("value", "phrase"),
    [("99%", "as 0.99$"), ("0.1 %", "as 0.001$"), ("", "is empty"), ("1e-400", "too small")],
)
def test_a_refusal_gives_the_fix(value, phrase):
    with pytest.raises(NusimError, match=phrase):
        values.probability("p", value)


def test_a_probability_is_the_decimal_that_was_typed():
    assert values.probability("p", np.float32(0.01)) == 0.01
    assert values.exact(0.01) == Fraction(1, 100)
    assert str(values.probability("p", "-0")) == "0.0"
    with pytest.raises(NusimError, match="below 1"):
        values.probability("qe", "0." + "9" * 20, open_ends=True)


def test_any_message_is_one_line_also_from_a_worker():
    error = pickle.loads(pickle.dumps(NusimError("cannot read é\n\x1b[2J")))
    assert str(error) == r"cannot read é\n\x1b[2J"
