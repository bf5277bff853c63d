"""Errors whose message is written for the user."""

from collections.abc import Sequence


class InputError(ValueError):
    """Bad input. The message names the cause and says what to do.

    `key` is the dotted study key at fault, such as ``covariance.range``, so that a page can show the
    message beside that control.
    """

    def __init__(self, message: str, key: str | None = None) -> None:
        super().__init__(message)
        self.key = key


class AmbiguousFileError(InputError):
    """A file reads in more than one way: giving `option` one of `choices` settles it."""

    def __init__(self, message: str, option: str = "", choices: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.option = option
        self.choices = tuple(choices)
