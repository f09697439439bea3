"""Users' text, made safe to show."""

import re

# What moves a terminal's cursor, breaks a line, or reverses the text that follows.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str, keep: str = "") -> str:
    """The text with its control characters, other than those in `keep`, spelt as in \\x1b."""
    return _CONTROLS.sub(lambda c: c[0] if c[0] in keep else ascii(c[0])[1:-1], text)
