"""XML as a tree whose elements know their lines. No entity is expanded, and nothing is fetched."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from vrpsd_gym._util import limits
from vrpsd_gym.errors import InputError, TooLargeError

_DEEPEST = 50


@dataclass(slots=True)
class Element:
    """Names are in lower case, and without their namespace."""

    name: str
    line: int
    attributes: dict[str, str]
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    @property
    def place(self) -> str:
        return f"line {self.line}: <{self.name}>"

    def all(self, name: str) -> list["Element"]:
        return [child for child in self.children if child.name == name]

    def find(self, name: str) -> "Element | None":
        found = self.all(name)
        if len(found) > 1:
            raise InputError(f"{found[1].place} is also on line {found[0].line}; keep one.")
        return found[0] if found else None

    def required(self, name: str) -> "Element":
        if (child := self.find(name)) is None:
            raise InputError(f"{self.place} has no <{name}>; add one.")
        return child

    def attribute(self, name: str) -> str:
        if name not in self.attributes:
            raise InputError(f"{self.place} has no attribute {name!r}; add one.")
        return self.attributes[name]

    def descendants(self) -> Iterator["Element"]:
        for child in self.children:
            yield child
            yield from child.descendants()


def _plain(name: str) -> str:
    return name.rpartition(":")[2].lower()


def parse_xml(text: str) -> Element:
    """The root element."""
    parser, body = expat.ParserCreate(), text.lstrip()
    skipped_lines, count = text.count("\n", 0, len(text) - len(body)), 0
    path = [Element("", 0, {})]

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count, line = count + 1, parser.CurrentLineNumber + skipped_lines
        if count > limits.MAX_XML_ELEMENTS or len(path) > _DEEPEST:
            raise TooLargeError(
                f"line {line}: the XML has over {limits.MAX_XML_ELEMENTS:,} elements, or is "
                f"nested over {_DEEPEST} deep; use a smaller instance, or a VRPLIB file."
            )
        element = Element(
            _plain(name), line, {_plain(key): value.strip() for key, value in attributes.items()}
        )
        path[-1].children.append(element)
        path.append(element)

    def add_text(data: str) -> None:
        if not path[-1].children:
            path[-1].text += data

    def end(name: str) -> None:
        element = path.pop()
        element.text = element.text.strip()

    def refuse_entity(name: str, *_: object) -> None:
        line = parser.CurrentLineNumber + skipped_lines
        raise InputError(
            f"line {line}: the entity {name!r} is not expanded; write its value in its place."
        )

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = add_text
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        raise InputError(
            f"line {error.lineno + skipped_lines}: {expat.ErrorString(error.code)}. The XML is "
            "damaged or truncated; repair it."
        ) from None
    return path[0].children[0]
