"""The errors that a user can cause. Each message is one line: the cause, then the fix."""


class NusimError(ValueError):
    """An input that nusim cannot work with."""


class NoSuchCodeError(NusimError):
    """The parameters are well formed, but the construction has no code for them."""
