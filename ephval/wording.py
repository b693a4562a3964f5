"""Users' text, made fit to show: it cannot steer a terminal, or flood one."""

import re

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")  # with those that reverse a line
_UNDECODED = re.compile("[\ud800-\udfff]")  # how Python holds the bytes of a file name that are not UTF-8
_LONGEST_WORD, _LONGEST_MESSAGE = 300, 1000


def encodable(text: str) -> str:
    return _UNDECODED.sub("\ufffd", text)


def printable(text: str) -> str:
    """As one line, with each control character escaped."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), encodable(text))


def brief(message: str) -> str:
    """Printable, and a few lines at most. The middle goes, since the cause comes first and the remedy last."""
    words = (_clipped(word, _LONGEST_WORD) for word in printable(message).split(" "))
    return _clipped(" ".join(words), _LONGEST_MESSAGE)


def _clipped(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most // 2 - 3]}...{text[-most // 2 :]}"
