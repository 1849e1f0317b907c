"""Decoding the files that people save and programs write, and comparing and quoting the words in them."""

import codecs
import json
import re
import unicodedata
from collections.abc import Sequence

from ..errors import InputError

SHOWN_CHARACTERS = 80
AS_WINDOWS = "islands-as-windows"
"""The name of an error handler that reads what is not Unicode as Windows-1252, which includes Latin-1."""

_MOST_LISTED = 10
_SPELLINGS = {"neighbor": "neighbour", "ised": "ized"}
_UNDECODED = re.compile("[\udc80-\udcff]")


def normalised_name(word: str) -> str:
    """Reduce a name to a form that all its spellings share, whatever their case, hyphens, underscores or spaces."""
    normalised = re.sub(r"[-_\s]", "", unicodedata.normalize("NFKC", word).casefold())
    for variant, spelling in _SPELLINGS.items():
        normalised = normalised.replace(variant, spelling)
    return normalised


def quoted(text: str) -> str:
    """The text in double quotes for a message, shortened if it is long."""
    shortened = text if len(text) <= SHOWN_CHARACTERS else text[:SHOWN_CHARACTERS] + "..."
    return json.dumps(shortened, ensure_ascii=False)


def counted(number: int, thing: str) -> str:
    """As in "1 row" or "2,000 rows"."""
    return f"{number:,} {thing}{'s' * (number != 1)}"


def listed(names: Sequence[str]) -> str:
    """The names with commas between them, for a message. A long list is cut short."""
    return ", ".join(names[:_MOST_LISTED]) + ", ..." * (len(names) > _MOST_LISTED)


def refuse_undecoded(text: str, file: str, first_line: int = 1) -> None:
    """Raise an `InputError` if `decode_text` has left a byte in this text that is not UTF-8."""
    if undecoded := _UNDECODED.search(text):
        byte = ord(undecoded[0]) - 0xDC00
        raise InputError(
            f"{file}: line {line_of(undecoded) + first_line - 1} has the byte 0x{byte:02X}, which is not UTF-8 and "
            "means something else in each code page; save the file as UTF-8"
        )


def decode_text(raw: bytes, file: str) -> str:
    """Decode a file that a person has saved, and end every line with a line feed.

    Bytes that are not UTF-8 are kept, since they do no harm in a comment. `refuse_undecoded` finds them elsewhere.
    """
    # JSON's rule fits TOML and CSV too: a byte-order mark, or else the zero bytes around a first ASCII character.
    encoding = json.detect_encoding(raw)
    try:
        text = raw.decode(encoding, "surrogateescape" if encoding.startswith("utf-8") else "strict")
    except UnicodeDecodeError:
        raise InputError(f"{file}: is not text, or is damaged {encoding.upper()}; save it as UTF-8") from None
    return re.sub(r"\r*+\n|\r", "\n", text).rstrip("\0\x1a")


def encoding_of_output(start: bytes) -> str:
    """Guess the encoding of a program's output from its first bytes.

    A program may write any bytes, so UTF-16 or UTF-32 is believed only if it gives a digit or a line end.
    """
    encoding = json.detect_encoding(start).removesuffix("-sig")
    if encoding in ("utf-16", "utf-32"):
        encoding += "-le" if start.startswith(b"\xff") else "-be"
    return encoding if re.search(r"[0-9\n]", start.decode(encoding, "replace")) else "utf-8"


def line_of(found: re.Match[str]) -> int:
    """The number of the line on which a match starts, counted from 1."""
    return found.string.count("\n", 0, found.start()) + 1


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(AS_WINDOWS, _as_windows)
