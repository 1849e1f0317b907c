"""Short checksums, by which hosts compare what they minimise."""

import hashlib
from pathlib import Path


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


def text_checksum(path: Path) -> str:
    """The same with any line ends."""
    return checksum(b"\n".join(path.read_bytes().splitlines()))
