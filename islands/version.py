"""The release. It is a constant because importlib.metadata would add a tenth to the start-up of a run."""

VERSION = "0.2.0"
