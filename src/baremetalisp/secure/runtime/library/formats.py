"""The fields of f-strings. The compiler has already taken their specifications apart."""


def pad(head: str, body: str, width: int, fill: str, align: str) -> str:
    """Join `head` and `body` and fill them to `width`. The alignment `=` fills between the two."""
    room = max(width - len(head) - len(body), 0)
    if align == "=":
        return head + fill * room + body
    before = room if align == ">" else room // 2 if align == "^" else 0
    return fill * before + head + body + fill * (room - before)


def group(text: str, separator: str) -> str:
    """Put the separator between the thousands of the digits with which `text` starts."""
    count = len(text) - len(text.lstrip("0123456789"))
    groups = [text[max(stop - 3, 0) : stop] for stop in range(count, 0, -3)]
    groups.reverse()
    return separator.join(groups) + text[count:]
