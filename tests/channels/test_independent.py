import pytest

import nusim

FLIPPING = nusim.Flipping(base=nusim.BCH(n=15, t=2))


@pytest.mark.parametrize(
    "call",
    [
        FLIPPING.worst_failure,
        FLIPPING.critical_weights,
        nusim.Asymmetric(code=FLIPPING).worst_failure,
        lambda channel: nusim.Asymmetric(code=FLIPPING).proved(channel, 1e-4),
        lambda channel: nusim.Thresholds.for_channel(15, channel, 1e-4),
    ],
)
def test_a_number_in_place_of_a_channel_is_refused(call):
    with pytest.raises(nusim.NusimError, match=r"give nusim\.Channel"):
        call(0.01)
