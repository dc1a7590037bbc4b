import pytest

from spectrode.engine import ConfigError, load_config
from support.config_files import config

RIG = """\
nodes:
  s: {type: simulator}
  ttl:
    type: serial_out
    input: s.events
    port: ttl
"""


def settings(lines="", *overrides):
    return load_config(config(RIG + lines), overrides).nodes["ttl"].settings


@pytest.mark.parametrize(
    ("written", "sent"),
    [
        ("0", b"\0"),
        ("0x01", b"\1"),
        ("0b101", b"\5"),
        ("[0xD5, 0x4D, 0, 1]", b"\xd5M\0\1"),
        (r'"\xD5"', b"\xd5"),
        (r'&code "\xd5M\x01\r\n"', b"\xd5M\1\r\n"),
        (r"'\xD5M'", b"\xd5M"),
        (r"\xD5\x01", b"\xd5\1"),
        (r'"\\xD5"', rb"\xD5"),
        (r'"\u00D5\xD5"', b"\xc3\x95\xd5"),
        ('"Õ"', b"\xc3\x95"),
        ('"1"', b"1"),
    ],
)
def test_in_a_file_and_in_an_option(written, sent):
    assert settings(f"    reset: {written}").reset == sent
    given = settings("", f"ttl.send_on_open={written}", f"ttl.by_label.7={written}")
    assert (given.send_on_open, given.by_label) == (sent, {"7": sent})


@pytest.mark.parametrize(
    ("written", "variable", "sent"),
    [
        ("${CODE}", "0", b"0"),
        ("${CODE}", "0xD5", b"\xd5"),
        ("${CODE}", "[0xD5, 1]", b"\xd5\1"),
        ("${CODE}", r"\xD5M", b"\xd5M"),
        ("${CODE}", "go", b"go"),
        ('"${CODE}"', "1", b"1"),
        ('"${CODE}"', "0x01", b"\1"),
        ('[1, "${CODE}"]', "0xD5", b"\1\xd5"),
        (r'"\xD5${CODE}"', "1", b"\xd51"),
    ],
)
def test_from_a_variable(monkeypatch, caplog, written, variable, sent):
    monkeypatch.setenv("CODE", variable)
    assert settings(f"    send: {written}").send == sent
    assert ("is the text 0, and not that byte" in caplog.text) == (variable == "0")


@pytest.mark.parametrize("written", ["0x100", "&yes true", "${CODE}"])
def test_what_is_no_byte_is_refused(monkeypatch, written):
    monkeypatch.setenv("CODE", "0x100")
    with pytest.raises(ConfigError, match=r"rig.yaml:7: node 'ttl': send: .* is nothing to send"):
        settings(f"    send: {written}")
