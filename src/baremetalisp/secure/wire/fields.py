"""The named fields of a signed payload, as the secure world reads them."""

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault, fault
from baremetalisp.secure.wire.cbor import ARRAY, BOOLEAN, BYTES, NEGATIVE, TEXT, UNSIGNED, Item, decode_map


class Fields:
    """A payload's map. A field that is missing or of the wrong type is an `input` fault."""

    def __init__(self, payload: bytes) -> None:
        self.values: dict[bytes, Item] = {}
        for key, value in decode_map(payload):
            self.values[key.content if key.major == TEXT else b""] = value

    def allow_only(self, names: str) -> None:
        """Refuse any field but the words of `names`. A misspelt "device" must not mean every device."""
        known = names.encode().split(b" ")
        for key in self.values:
            if key not in known:
                raise bad_payload(f"it may have only the fields {names.replace(' ', ', ')}")

    def has(self, name: str) -> bool:
        return name.encode() in self.values

    def required(self, name: str, major: i64, description: str) -> Item:
        value = self.values.get(name.encode())
        if value is None or value.major != major:
            raise bad_payload(f'it needs "{name}" as {description}')
        return value

    def number(self, name: str) -> int:
        return self.required(name, UNSIGNED, "an unsigned integer").number

    def integer(self, name: str) -> int:
        value = self.values.get(name.encode())
        if value is not None and value.major == NEGATIVE:
            return value.number
        return self.required(name, UNSIGNED, "an integer").number

    def flag(self, name: str) -> bool:
        """A flag that is missing is false."""
        return self.has(name) and self.required(name, BOOLEAN, "a boolean").number == 1

    def blob(self, name: str) -> bytes:
        return self.required(name, BYTES, "a byte string").content

    def text(self, name: str) -> bytes:
        """Return a text as it came. The language's reader says where source is not UTF-8."""
        return self.required(name, TEXT, "a text string").content

    def name(self, name: str) -> str:
        return decoded(self.text(name))

    def names(self, name: str) -> list[str]:
        """Return an array of texts, without repeats. One that is missing is empty."""
        names: list[str] = []
        if self.has(name):
            for text in self.required(name, ARRAY, "an array of text strings").texts:
                if decoded(text) not in names:
                    names.append(decoded(text))
        return names


def decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        raise bad_payload("a text is not UTF-8") from None


def bad_payload(reason: str) -> Fault:
    return fault(ErrorKind.INPUT, f"the signed payload is not valid: {reason}")
