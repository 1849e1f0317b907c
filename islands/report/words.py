"""Numbers and a user's text as the page shows them."""

from ..results.printout import printable


def number(value: float | None, digits: int = 7) -> str:
    return "–" if value is None else f"{value:.{digits}g}"


def count(value: int) -> str:
    return f"{value:,}"


def duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.3g} s"


def shortened(text: str, longest: int = 100) -> str:
    return printable(text if len(text) <= longest else f"{text[: longest - 1]}…")


def passage(text: str, longest: int = 50_000) -> str:
    """Several lines. Of too many, the first and the last, where a traceback has its message."""
    if len(text) > longest:
        text = f"{text[: longest // 2]}\n…\n{text[-longest // 2 :]}"
    return "\n".join(map(printable, text.expandtabs().splitlines()))
