"""The one exception that means that the input is at fault."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the mend."""
