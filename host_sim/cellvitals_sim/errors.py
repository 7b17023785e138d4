"""The one error that the command line shows without a traceback."""


class InputError(ValueError):
    """Bad input or usage. The message names the file, the place and the cause."""
