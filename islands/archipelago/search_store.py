"""Packs and restores the state of an island's search, and tells an algorithm's author what to do if that fails."""

import logging

from ..algorithms.search import Search
from ..algorithms.state import InexactStateError, pack_state, unpack_state
from ..errors import InputError, IslandsError

log = logging.getLogger(__name__)


class SearchStore:
    """Turns the state of one search into bytes and back."""

    def __init__(self, search: Search, name: str, warns: bool) -> None:
        self._search, self._name, self._warns = search, name, warns

    def pack(self) -> tuple[int, bytes]:
        """The version and the state. A state that would not come back exactly gets version 0, which no search has."""
        try:
            return self._search.state_version, pack_state(self._search.state())
        except InexactStateError as error:
            if self._warns:
                log.warning("if the run is resumed, %s will start afresh from the stored points: %s", self._name, error)
            self._warns = False
            return 0, b""
        except Exception as error:
            raise IslandsError(
                f"the state of the algorithm {self._name} cannot be saved ({type(error).__name__}: {error}); keep it "
                "in numbers, strings, arrays and containers of these, and begin the names of other attributes with "
                "an underscore"
            ) from error

    def restore(self, packed: bytes) -> None:
        try:
            self._search.restore(unpack_state(packed))
        except Exception as error:
            raise InputError(
                f"the algorithm {self._name} cannot restore its state ({error!r}); if you have changed it, raise "
                "its state_version, and it starts afresh from the stored points"
            ) from error
