"""The exceptions that need no traceback."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the mend."""


class Interrupted(RuntimeError):
    """A job was asked to stop, and has saved its checkpoint."""
