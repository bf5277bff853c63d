"""XML in and out. It is read without entities, so it can neither name a file nor expand."""

import html
import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from gfdash.caps import require_at_most
from gfdash.errors import InputError
from gfdash.files.encoding import decode, is_utf8, opening

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
_NOT_IN_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
MAX_TAGS, _MAX_DEPTH = 3_000_000, 64


def is_xml(data: bytes) -> bool:
    return re.match(r"<(?:\?xml|!--|!DOCTYPE|(?:\w+:)?(?:gpx|kml)|html)", opening(data), re.I) is not None


def _declared_encoding(data: bytes) -> str | None:
    """Only a code page is believed: an editor changes the bytes and leaves the declaration as it is."""
    found = re.match(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["'](?!utf)([\w.-]{1,40})""", data, re.I)
    return found[1].decode() if found and not is_utf8(data) else None


def parse_xml(data: bytes, encoding: str | None) -> Element:
    """The root, with tags free of their prefixes, which files often forget to declare."""
    require_at_most(data.count(b"<"), MAX_TAGS, "tags in the XML")
    builder, path = TreeBuilder(), []

    def start(tag: str, attributes: dict[str, str]) -> None:
        path.append(tag.rpartition(":")[2])
        require_at_most(len(path), _MAX_DEPTH, "levels in the XML")
        builder.start(path[-1], attributes)

    def refuse_entities(*_: object) -> None:
        raise InputError("The XML has a DOCTYPE, which GPX and KML do not use. Export the data again.")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: builder.end(path.pop())
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, refuse_entities
    try:
        parser.Parse(decode(data, encoding or _declared_encoding(data))[0].strip(), True)
    except expat.ExpatError as error:
        raise InputError(f"Line {error.lineno} is not valid XML ({expat.ErrorString(error.code)}).") from None
    return builder.close()


def element(tag: str, text: str) -> str:
    """
    >>> element("name", "A<1"), element("name", "")
    ('<name>A&lt;1</name>', '')
    """
    return f"<{tag}>{html.escape(_NOT_IN_XML.sub('', str(text)))}</{tag}>" if text else ""
