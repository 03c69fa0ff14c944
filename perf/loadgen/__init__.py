"""The package behind scripts/loadgen: it starts servers, runs the generator and reports."""


class LoadgenError(Exception):
    """A run could not be made. The message tells the operator what to do."""
