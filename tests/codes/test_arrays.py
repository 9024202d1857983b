import warnings

import numpy as np
import pytest

from nusim import BCH, Flipping, NusimError, Uniform


def test_a_packed_message_with_bits_past_k_warns_at_the_callers_line():
    code = BCH(n=15, t=2)
    with pytest.warns(UserWarning, match="past k=7.*highest bit.*0x01") as caught:
        word = code.encode(b"\xff", packed=True)
    assert [warning.filename for warning in caught] == [__file__]
    assert word.tobytes() == b"\xff\xfe"


def test_one_stray_bit_in_a_batch_warns():
    messages = np.zeros((1000, 2), np.uint8)
    messages[617, 1] = 0x10
    with pytest.warns(UserWarning, match="past k=11.*0x1f"):
        BCH(n=15, t=1).encode(messages, packed=True)


def test_aligned_messages_and_received_words_do_not_warn():
    code = BCH(n=15, t=2)
    with warnings.catch_warnings(action="error"):
        assert code.encode(b"\xfe", packed=True).tobytes() == b"\xff\xfe"
        assert code.encode(np.empty((0, 1), np.uint8), packed=True).shape == (0, 2)
        assert BCH(n=12, t=1).encode(b"\xff", packed=True)[0] == 0xFF
        assert code.decode(b"\xff\xff", packed=True).messages.tobytes() == b"\xfe"


@pytest.mark.parametrize("family", [None, Uniform, Flipping])
def test_little_is_the_order_of_numpy(family):
    code = family(base=BCH(n=30, t=2)) if family else BCH(n=30, t=2)
    messages = np.random.default_rng(0).integers(2, size=(20, code.k))
    words, little = code.encode(messages), {"packed": True, "bit_order": "little"}
    packed = np.packbits(messages, axis=1, bitorder="little")
    with warnings.catch_warnings(action="error"):
        stored = code.encode(packed, **little)
    assert (stored == np.packbits(words, axis=1, bitorder="little")).all()
    received = stored ^ np.uint8([1, 0, 0, 0xE0])  # Only the lowest of the last three is in use.
    out = code.decode(received, **little)
    assert (out.errors == 2).all()
    assert (out.codewords == stored).all()
    assert (out.messages == packed).all()
    assert (code.decode(received[3].tobytes(), **little).messages == packed[3]).all()


def test_in_little_order_the_dropped_bits_are_the_highest():
    with pytest.warns(UserWarning, match="past k=7.*lowest bit.*0x80"):
        BCH(n=15, t=2).encode(b"\x80", packed=True, bit_order="little")


def test_a_list_of_bytes_is_rows_and_keeps_its_trailing_zeros():
    code, rows = BCH(n=26, t=2), [b"a\0", bytearray(b"\0\0"), memoryview(b"bc")]
    expected = code.encode([[97, 0], [0, 0], [98, 99]], packed=True)
    assert (code.encode(rows, packed=True) == expected).all()


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ([b"ab", b"c"], {"packed": True}, "different lengths"),
        ([b"ab"], {}, "packed=True"),
        ([0] * 16, {"bit_order": "little"}, "add packed=True"),
        (b"ab", {"packed": True, "bit_order": "lsb"}, '"big" or "little"'),
    ],
)
def test_bad_forms_are_refused(given, options, message):
    with pytest.raises(NusimError, match=message):
        BCH(n=26, t=2).encode(given, **options)
