"""The error for everything a user can put right."""


class InputError(ValueError):
    """A file, option or argument cannot be used. The message gives cause and remedy."""
