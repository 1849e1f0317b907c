"""How a process ended, in words."""

import signal


def describe_ending(status: int) -> str:
    """`status` is a return code of `subprocess`."""
    return f"exit status {status}" if status >= 0 else f"signal {-status}, {signal.strsignal(-status)}"
