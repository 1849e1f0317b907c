"""Reads and writes the shared secret of a run, and derives the CURVE keys from it."""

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

_SHORTEST_SAFE_SECRET = 20
"""A secret with fewer characters gets a warning."""
_KEY_BYTES = 32
_SALT, _ITERATIONS = b"islands curve keys 1", 50_000
"""The parameters of PBKDF2. They are part of the protocol."""


@dataclass(frozen=True)
class Keys:
    """The two secret CURVE keys with which a run's connections are encrypted and authenticated.

    Every socket that listens has the server's key, and every socket that connects has the client's.
    """

    server: bytes = field(repr=False)
    client: bytes = field(repr=False)

    @classmethod
    def fresh(cls) -> "Keys":
        return cls(*(z85.encode(secrets.token_bytes(_KEY_BYTES)) for _ in range(2)))

    @classmethod
    def from_secret(cls, secret: str) -> "Keys":
        # The hash is slow on purpose, because anyone who records a handshake can test guesses at the secret.
        material = hashlib.pbkdf2_hmac("sha512", secret.encode(errors="surrogateescape"), _SALT, _ITERATIONS)
        return cls(z85.encode(material[:_KEY_BYTES]), z85.encode(material[_KEY_BYTES:]))

    def callback(self, domain: str, public_key: bytes) -> bool:
        """Whether a client with this public key may connect. pyzmq's authenticator calls this method by its name."""
        return secrets.compare_digest(public_key, zmq.curve_public(self.client))


def read_keys(secret_file: Path | None) -> Keys | None:
    """Derives the keys from the secret in the file, or else in the environment. Returns None if there is no secret.

    The environment variable is removed in either case, so that the objective and its programs cannot read it.
    """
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
    if 0 < len(secret) < _SHORTEST_SAFE_SECRET:
        log.warning("the secret is short enough to be guessed; make one with islands keygen")
    return Keys.from_secret(secret) if secret else None


def write_secret(path: Path) -> None:
    """Writes a random secret to a new file that only this user can read."""
    try:
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as stream:
            stream.write(secrets.token_urlsafe(_KEY_BYTES) + "\n")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; name a file that does not exist yet") from None
