"""The commands. Each imports the library when it runs, so that --help is quick."""

import gc
from typing import Annotated

import typer

from islands import __version__

from .export import export
from .files import check, init
from .hosts import broker, coordinator, keygen, node
from .report import report
from .reproduce import reproduce
from .runs import resume, run
from .status import status, stop
from .tune import tune

app = typer.Typer(
    help="Find the minimum of a black-box function on every core and machine you have.\n\n"
    "Try: islands run ladder8.toml",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"max_content_width": 120},
)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"islands {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


for command in (
    init,
    check,
    run,
    resume,
    status,
    stop,
    report,
    export,
    node,
    coordinator,
    broker,
    keygen,
    tune,
    reproduce,
):
    # Click would cut a summary that does not fit on one line.
    app.command(short_help=(command.__doc__ or "").partition("\n\n")[0])(command)


@app.command("list")
def list_() -> None:
    """Show the algorithms, shapes, test functions and shipped topology files."""
    from .catalogue import show_catalogue

    show_catalogue()


def main() -> None:
    gc.disable()  # until `reporting`: a fifth of the start-up would go into searching imported modules for garbage
    app(prog_name="islands")
