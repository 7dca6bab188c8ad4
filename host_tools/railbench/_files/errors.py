"""The error that users see."""


class InputError(Exception):
    """Unusable input or usage. The message is one line that names the place and the cause."""

    __module__ = "railbench"  # which is where a traceback should send its reader
