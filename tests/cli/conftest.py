from .forked import cli, python  # noqa: F401 (fixtures)
