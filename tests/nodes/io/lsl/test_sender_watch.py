"""What the probe relies on in liblsl."""

from xml.etree import ElementTree

import pylsl

from spectrode.nodes.io.lsl.sender_watch import OutletProbe
from support.lsl import outlet, unique


def data_port(stream):
    return ElementTree.fromstring(stream.as_xml()).findtext("v4data_port")


def test_the_probe_names_whoever_serves_the_port_and_is_no_consumer():
    name = unique()
    sender = outlet(name, rate=0)
    (found,) = pylsl.resolve_byprop("name", name, timeout=60)
    probe = OutletProbe(found)
    assert probe.uid(timeout=30) == found.uid()
    assert not sender.have_consumers()

    del sender
    assert probe.uid(timeout=30) != found.uid()
    successor = outlet(name, rate=0)
    answer = probe.uid(timeout=30)
    assert answer != found.uid()
    if data_port(successor.get_info()) == data_port(found):  # unless another test has taken it
        assert answer == successor.get_info().uid()
