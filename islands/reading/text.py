"""Decoding the files that people save and programs write, and comparing and quoting the words in them."""

import codecs
import json
import re
import unicodedata

from ..errors import InputError

SHOWN_CHARACTERS = 80
AS_WINDOWS = "islands-as-windows"
"""The name of an error handler that reads what is not Unicode as Windows-1252, which includes Latin-1."""

_SPELLINGS = {"neighbor": "neighbour", "ised": "ized"}
_UNDECODED = re.compile("[\udc80-\udcff]")


def essence_of(word: str) -> str:
    """What the spellings of one name have in common."""
    essence = re.sub(r"[-_\s]", "", unicodedata.normalize("NFKC", word).casefold())
    for variant, spelling in _SPELLINGS.items():
        essence = essence.replace(variant, spelling)
    return essence


def quoted(text: str) -> str:
    shortened = text if len(text) <= SHOWN_CHARACTERS else text[:SHOWN_CHARACTERS] + "..."
    return json.dumps(shortened, ensure_ascii=False)


def refuse_undecoded(text: str, file: str, first_line: int = 1) -> None:
    if undecoded := _UNDECODED.search(text):
        byte = ord(undecoded[0]) - 0xDC00
        raise InputError(
            f"{file}: line {line_of(undecoded) + first_line - 1} has the byte 0x{byte:02X}, which is not UTF-8 and "
            "means something else in each code page; save the file as UTF-8"
        )


def decode_text(raw: bytes, file: str) -> str:
    """With plain line ends. Bytes that are not UTF-8 stay for `refuse_undecoded`, as they do no harm in a comment."""
    # JSON's rule fits TOML and CSV too: a byte-order mark, or else the zero bytes around a first ASCII character.
    encoding = json.detect_encoding(raw)
    try:
        text = raw.decode(encoding, "surrogateescape" if encoding.startswith("utf-8") else "strict")
    except UnicodeDecodeError:
        raise InputError(f"{file}: is not text, or is damaged {encoding.upper()}; save it as UTF-8") from None
    return re.sub(r"\r*+\n|\r", "\n", text).rstrip("\0\x1a")


def encoding_of_output(start: bytes) -> str:
    """That of a program's output which starts so. Its bytes may be anything, so a wide one must show ASCII text."""
    encoding = json.detect_encoding(start).removesuffix("-sig")
    if encoding in ("utf-16", "utf-32"):
        encoding += "-le" if start.startswith(b"\xff") else "-be"
    return encoding if re.search(r"[0-9\n]", start.decode(encoding, "replace")) else "utf-8"


def line_of(found: re.Match[str]) -> int:
    return found.string.count("\n", 0, found.start()) + 1


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(AS_WINDOWS, _as_windows)
