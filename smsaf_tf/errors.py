"""The one error that users are meant to see."""


class SmsafError(ValueError):
    """Bad input. The message names the file, flag or argument, and the cause."""
