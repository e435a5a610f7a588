"""The one error that the numerics raise on purpose."""


class ModelError(ValueError):
    """The input cannot give a figure. The message names the cause and the cure; `code` is stable."""

    def __init__(self, message: str, code: str = "invalid_model") -> None:
        super().__init__(message)
        self.code = code
