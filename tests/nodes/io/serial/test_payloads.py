import numpy as np
import pytest

from spectrode.engine import ConfigError
from spectrode.nodes import SerialOut


@pytest.mark.parametrize(
    ("given", "sent"),
    [
        (0, b"\0"),
        (np.uint8(0xD5), b"\xd5"),
        ((0xD5, 1), b"\xd5\1"),
        (np.array([0xD5, 1]), b"\xd5\1"),
        (bytearray(b"\xd5"), b"\xd5"),
        ("5 µA", b"5 \xc2\xb5A"),
        ("\x80\xd5", b"\x80\xd5"),
        ("0x01", b"0x01"),
    ],
)
def test_bytes_from_python(given, sent):
    assert SerialOut(port="ttl", send=given).settings.send == sent


@pytest.mark.parametrize("given", [256, -1, True, 1.0, "", b"", [], [1, "a"], [[1]], None])
def test_what_is_no_byte_is_refused(given):
    with pytest.raises(ConfigError, match="is nothing to send"):
        SerialOut(port="ttl", send=given)
