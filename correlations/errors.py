"""The errors that using a method can raise."""


class MethodError(ValueError):
    """A method cannot work with what it was given. The message names the cause and the remedy."""


class MissingInput(MethodError):
    """A method lacks the inputs or coefficients in `needs`, and they do not follow from those given."""

    def __init__(self, message: str, needs: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.needs = needs
