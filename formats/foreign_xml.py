"""The XML header of an LSL stream, as other programs write it, live or in an XDF file."""

import html
import re
from xml.etree import ElementTree

_FORBIDDEN = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
"""In XML. liblsl writes them all the same."""
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_TAG = re.compile(r"<(/?)([^<>]*?)(/?)>")
_NOT_IN_A_NAME = re.compile(r"[^A-Za-z0-9_.-]")
_ATTRIBUTES = re.compile(r"\s+[^\s=]+\s*=.*", re.DOTALL)
_DEEPEST = 64


def printable(text: str) -> str:
    """A name or a label without control characters, and without white space around it."""
    return _UNPRINTABLE.sub("", re.sub(r"[\t\r\n]+", " ", text)).strip()


def well_formed(text: str) -> str:
    """The header itself if it is valid XML, and otherwise as much of it as can be made out."""
    try:
        ElementTree.fromstring(text)
    except (ElementTree.ParseError, ValueError):
        return '<?xml version="1.0"?>' + ElementTree.tostring(_salvage(text), encoding="unicode")
    return text


def _salvage(text: str) -> ElementTree.Element:
    """Attributes and stray end tags are left out, and whatever is open is closed."""
    document = ElementTree.Element("document")
    open_elements = [document]
    after_tag = 0
    for tag in _TAG.finditer(text):
        parent = open_elements[-1]
        if not len(parent):
            content = _FORBIDDEN.sub("", html.unescape(text[after_tag : tag.start()]))
            parent.text = (parent.text or "") + content
        after_tag = tag.end()
        is_end, spelling, is_empty = tag.groups()
        if spelling.startswith(("?", "!")):
            continue
        name = _as_name(spelling)
        if is_end:
            depths = [depth for depth, one in enumerate(open_elements) if depth and one.tag == name]
            del open_elements[max(depths, default=len(open_elements)) :]
        else:
            child = ElementTree.SubElement(parent, name)
            if not is_empty and len(open_elements) < _DEEPEST:
                open_elements.append(child)
    return document[0] if len(document) else ElementTree.Element("info")


def _as_name(spelling: str) -> str:
    name = _NOT_IN_A_NAME.sub("_", _ATTRIBUTES.sub("", spelling).strip())
    return name if name[:1].isalpha() else f"_{name}"
