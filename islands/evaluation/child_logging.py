"""Passing what a child process logs to the handlers of its parent."""

import json
import logging
import time
from collections.abc import Callable
from typing import Any, NamedTuple

_OURS = "islands"
_REPEAT_SECONDS = 3.0
"""All the children of a process tend to have the same to say, so we say it only once in this time."""


class LoggerSetup(NamedTuple):
    """What a child needs to know of one of its parent's loggers."""

    level: int
    propagate: bool
    handler_level: int | None
    """The lowest that one of its handlers takes. None if it has no handler."""
    destinations: list[str]


def logging_setup() -> dict[str, LoggerSetup]:
    """Describes those of this process's loggers that differ from a new one."""
    loggers = {"": logging.root} | logging.root.manager.loggerDict
    setup = {}
    for name, logger in loggers.items():
        if isinstance(logger, logging.Logger):
            handlers = [handler for handler in logger.handlers if not isinstance(handler, logging.NullHandler)]
            level, disabled = logger.level, logging.root.manager.disable
            if logger.disabled:
                level = logging.CRITICAL + 1
            lowest = min((max(handler.level, disabled + 1) for handler in handlers), default=None)
            if level or handlers or not logger.propagate:
                destinations = [place for handler in handlers for place in _destinations(handler)]
                setup[name] = LoggerSetup(level, logger.propagate, lowest, destinations)
    return setup


def _destinations(handler: logging.Handler) -> list[str]:
    if isinstance(handler, _ToParent):
        return handler.destinations
    place = getattr(handler, "baseFilename", None) or getattr(getattr(handler, "stream", None), "name", "")
    return [f"{type(handler).__name__} {place}"]


class LogSender:
    """In a child: gives each logger the parent's level, and a handler if the parent has some there."""

    def __init__(self, setup: dict[str, Any], send: Callable[[str], None]) -> None:
        self._setup = {name: LoggerSetup(*fields) for name, fields in setup.items()}
        for name, logger in self._setup.items():
            if logger.handler_level is not None and name != _OURS:
                logging.getLogger(name).addHandler(_ToParent(name, logger.handler_level, logger.destinations, send))
        logging.getLogger(_OURS).addHandler(_ToParent(_OURS, logging.NOTSET, [], send))
        self.set_levels()

    def set_levels(self) -> None:
        """Call it again after importing modules that set levels, which the parent may have changed since."""
        for name, setup in self._setup.items():
            logging.getLogger(name).setLevel(setup.level)
            logging.getLogger(name).propagate = setup.propagate
        logging.getLogger(_OURS).propagate = False


class _ToParent(logging.Handler):
    """Stands for the handlers that one logger has in the parent."""

    def __init__(self, logger: str, level: int, destinations: list[str], send: Callable[[str], None]) -> None:
        super().__init__(level)
        self.destinations = destinations
        self._logger = logger
        self._send = send

    def emit(self, record: logging.LogRecord) -> None:
        # A module that adds a handler when it is imported has done so in both processes.
        handlers = logging.getLogger(self._logger).handlers
        handlers[:] = [h for h in handlers if h is self or _destinations(h)[0] not in self.destinations]
        try:
            fields = vars(record) | {"msg": record.getMessage(), "args": None, "exc_info": None}
            if record.exc_info and not record.exc_text:
                fields["exc_text"] = logging.Formatter().formatException(record.exc_info)
            self._send(json.dumps([self._logger, fields], default=_plain, skipkeys=True))
        except BrokenPipeError:
            pass
        except Exception:
            self.handleError(record)


def _plain(extra: Any) -> Any:
    return extra.tolist() if hasattr(extra, "tolist") else str(extra)


class LogReceiver:
    """In a parent: hands the records of its children to its own handlers."""

    def __init__(self) -> None:
        self._said: dict[str, float] = {}

    def receive(self, text: str) -> None:
        name, fields = json.loads(text)
        record = logging.makeLogRecord(fields)
        origin = logging.getLogger(record.name)
        if name == _OURS:
            if not self._is_repeated(record.msg):
                origin.handle(record)
        elif origin.filter(record):
            for handler in list(logging.getLogger(name).handlers):
                if record.levelno >= handler.level:
                    handler.handle(record)

    def _is_repeated(self, text: str) -> bool:
        now = time.monotonic()
        self._said = {line: when for line, when in self._said.items() if now - when < _REPEAT_SECONDS}
        is_repeated = text in self._said
        self._said[text] = now
        return is_repeated
