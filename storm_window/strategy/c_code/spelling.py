"""This module writes users' text in C, so that it stays text and two names never become one."""

import re
from collections import Counter
from collections.abc import Sequence

from storm_window.support.errors import LimitError
from storm_window.support.limits import MAX_C_STRING

# With "_t", each of these is a type of C, C++ or POSIX, which the caller may well include.
_STANDARD_TYPES = (
    r"u?int(_least|_fast)?\d+|u?intptr|u?intmax|char\d+|wchar|wint|wctype|wctrans|mbstate|s?size"
    r"|rsize|ptrdiff|nullptr|max_align|sig_atomic|errno|error|fpos|l?l?div|imaxdiv|float|double|fenv"
    r"|fexcept|time|timer|clock|clockid|s?useconds|mtx|cnd|thrd|tss|locale|mode|key|dev|off|ino"
    r"|[gpu]?id|nlink|blkcnt|blksize|register|sigset|stack|socklen|sem|speed|pthread"
)
# A prefix like this gets "sw_" before it. So does one that looks as if it had already got that.
_UNFIT_PREFIX = re.compile(rf"(sw_)*(\d.*|{_STANDARD_TYPES})")
# A user's word gets a "u" before it if it looks like an escape, or like a word of our constants.
_WORD_OF_OURS = re.compile(r"u+[0-9a-f]{4,6}|u*(ACTION|VARIABLE|CHOICE)")
# Words, and all other characters one by one. An underscore between two words only parts them.
_PIECE = re.compile(r"([A-Za-z0-9]+)(?:_(?=[A-Za-z0-9]))?|(.)", re.DOTALL)
# The first character of what would open or close a comment, or begin a trigraph.
_COMMENT_SYNTAX = re.compile(r"\*(?=/)|/(?=\*)|\?(?=\?)")


def _escaped(name: str) -> str:
    """Return letters, digits and single underscores, from which the name could be read back."""
    pieces = []
    for word, other in _PIECE.findall(name):
        if _WORD_OF_OURS.fullmatch(word):
            pieces.append(f"u{word}")
        else:
            pieces.append(word or f"u{ord(other):04x}")
    return "_".join(pieces)


def prefix_of(stem: str) -> str:
    """Return what all identifiers of a file begin with. No other file's name gives the same."""
    # No file's name has a zero byte, so that can stand for the empty name.
    prefix = _escaped(stem or "\0")
    return f"sw_{prefix}" if _UNFIT_PREFIX.fullmatch(prefix) else prefix


def identifiers(names: Sequence[str]) -> dict[str, str]:
    """Return the end of an identifier for each name: a readable one, unless that is taken."""
    escaped = {name: _escaped(name) for name in names}
    readable = {name: re.sub(r"[ .-]", "_", name.lstrip("#_")) for name in escaped}
    uses = Counter(readable.values())
    return {
        name: own if uses[own] == 1 and own and _escaped(own) == own else escaped[name]
        for name, own in readable.items()
    }


def commented(text: str) -> str:
    """Return one line that cannot end the comment around it, and hides nothing from a reader."""
    visible = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    return _COMMENT_SYNTAX.sub(r"\g<0>\\", visible)


def encoded(name: str) -> bytes:
    """Return the bytes of a name in a C string, without the zero at its end."""
    data = name.encode(errors="surrogatepass")
    if len(data) > MAX_C_STRING:
        raise LimitError(
            f"the name of the action {name[:20]!r}... has {len(data):,} bytes, and C promises "
            f"only {MAX_C_STRING:,} for a string. Give the action a shorter name."
        )
    return data


def string_literal(name: str) -> str:
    """Return a literal in ASCII for the name in UTF-8."""
    return '"' + "".join(map(_byte_in_string, encoded(name))) + '"'


def _byte_in_string(byte: int) -> str:
    character = chr(byte)
    if character in '"\\?':
        return f"\\{character}"
    return character if " " <= character <= "~" else f"\\{byte:03o}"


def can_be_included(file_name: str) -> bool:
    """Say whether C defines what `#include` does with this name in quotation marks."""
    return file_name.isprintable() and not re.search(r"""["'\\]|\?\?""", file_name)
