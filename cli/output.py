"""What every command shares: logs on standard error, the result alone on standard output, and the exit status."""

import contextlib
import gc
import json
import logging
import os
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TextIO

import typer

from islands.errors import InputError, IslandsError

if TYPE_CHECKING:
    from islands import Result

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


class Output:
    """Prints a command's result, as text or as JSON, and holds its exit status."""

    def __init__(self, stream: TextIO, as_json: bool) -> None:
        self.stream = stream
        self.as_json = as_json
        self.status = 0

    def json(self, data: Any) -> None:
        print(json.dumps(data, allow_nan=False, default=repr), file=self.stream)

    def result(self, result: "Result") -> None:
        if self.as_json:
            self.json(result.to_dict())
        else:
            print(result, file=self.stream)
        if result.reason == "interrupted":
            self.status = INTERRUPTED
        elif result.x is None and result.reason != "stopped":
            self.status = FAILED


class _StandardError(logging.Handler):
    """Writes log lines to standard error.

    It looks the stream up for each line, since the live view replaces it to print above itself.
    """

    def emit(self, record: logging.LogRecord) -> None:
        from islands.results.printout import printable

        lines = self.format(record).expandtabs().split("\n")
        with contextlib.suppress(OSError):
            sys.stderr.write("".join(f"{printable(line)}\n" for line in lines))
            sys.stderr.flush()


@contextlib.contextmanager
def reporting(as_json: bool = False) -> Iterator[Output]:
    gc.freeze()
    gc.enable()
    logger, handler = logging.getLogger("islands"), _StandardError()
    handler.setFormatter(logging.Formatter("islands: %(message)s"))
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    with _standard_output(as_json) as stream:
        output = Output(stream, as_json)
        try:
            yield output
        except IslandsError as error:
            if error.result is not None:
                output.result(error.result)
            logger.error("%s", error)
            output.status = BAD_INPUT if isinstance(error, InputError) else FAILED
        except KeyboardInterrupt:
            output.status = INTERRUPTED
    raise typer.Exit(output.status)


@contextlib.contextmanager
def _standard_output(reserved: bool) -> Iterator[TextIO]:
    """If it is reserved, whatever an objective prints, in any language or process, goes to standard error."""
    if not reserved:
        yield sys.stdout
        return
    with os.fdopen(os.dup(1), "w") as stream:
        os.dup2(2, 1)
        yield stream
