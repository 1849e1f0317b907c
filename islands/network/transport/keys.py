"""The shared secret of a run, and the CURVE keys that come of it."""

import hashlib
import logging
import os
import secrets
from dataclasses import dataclass, field
from pathlib import Path

import zmq
from zmq.utils import z85

from ...errors import InputError
from ...evaluation.processes import SECRET_VARIABLE

log = logging.getLogger(__name__)

_SHORTEST_SAFE = 20


@dataclass(frozen=True)
class Keys:
    """The two secret CURVE keys with which a run's connections are encrypted and authenticated.

    Every socket that listens has the first, and every one that connects has the second.
    """

    listener: bytes = field(repr=False)
    caller: bytes = field(repr=False)

    @classmethod
    def fresh(cls) -> "Keys":
        return cls(*(z85.encode(secrets.token_bytes(32)) for _ in range(2)))

    @classmethod
    def from_secret(cls, secret: str) -> "Keys":
        # Stretched, since a recorded handshake lets anyone try guesses at a secret that a person chose.
        material = hashlib.pbkdf2_hmac(
            "sha512", secret.encode(errors="surrogateescape"), b"islands curve keys 1", 50_000
        )
        return cls(z85.encode(material[:32]), z85.encode(material[32:]))

    def callback(self, domain: str, public_key: bytes) -> bool:
        """The allow-list, in the form that pyzmq's authenticator asks for."""
        return secrets.compare_digest(public_key, zmq.curve_public(self.caller))


def read_keys(secret_file: Path | None) -> Keys | None:
    """From the file, or else the environment, where the objective and its programs then no longer find it."""
    secret = os.environ.pop(SECRET_VARIABLE, "").strip()
    if secret_file is not None:
        try:
            secret = secret_file.read_text(encoding="utf-8-sig", errors="surrogateescape").strip()
            if os.name == "posix" and secret_file.stat().st_mode & 0o077:
                log.warning("others can read %s; run chmod 600 on it", secret_file)
        except OSError as error:
            raise InputError(f"cannot read --secret-file ({error.strerror}); make one with islands keygen") from None
        if not secret:
            raise InputError(f"{secret_file} is empty; make a secret with islands keygen")
    if 0 < len(secret) < _SHORTEST_SAFE:
        log.warning("the secret is short enough to be guessed; make one with islands keygen")
    return Keys.from_secret(secret) if secret else None


def write_secret(path: Path) -> None:
    try:
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as stream:
            stream.write(secrets.token_urlsafe(32) + "\n")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; name a file that does not exist yet") from None
