import warnings

import numpy as np
import pytest

from nusim import BCH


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
