from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spectrode.formats.foreign_xml import well_formed


def test_valid_xml_stays_as_it_is():
    text = '<?xml version="1.0"?>\n<info a="1"><name>a &amp; b</name></info>'
    assert well_formed(text) == text


@pytest.mark.parametrize(
    "flaw", ["&#01;", "\x1b", "<my key>1</my key>", "<a:b/>", "<1st>", "</stray>", "R&D", "<>"]
)
def test_a_flaw_spoils_nothing_else(flaw):
    text = f"<info><desc><x>{flaw}</x><label>a &lt; b</label></desc><name>N</name></info>"
    root = ElementTree.fromstring(well_formed(text))
    assert (root.findtext("desc/label"), root.findtext("name")) == ("a < b", "N")


@settings(max_examples=100)
@given(st.lists(st.sampled_from([*'<>/&#;a1: ="?!\0\ud800\uffff', "&#0;", "<a>", "</a>", "<xml>"])))
def test_anything_becomes_xml(pieces):
    assert ElementTree.fromstring(well_formed("".join(pieces)).encode()).tag
