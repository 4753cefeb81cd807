"""The package's exceptions and warnings."""


class InputError(ValueError):
    """A file, option or instance cannot be used. The message names the place and the cause."""


class ModelTooLargeError(InputError):
    """The whole MIP would not fit in memory."""


class RunError(RuntimeError):
    """The machine or the cluster failed, so nothing was learnt about the instance."""


class InputWarning(UserWarning):
    """Part of the input was set aside, and the rest was used."""


class CertificateError(ValueError):
    """A certificate does not hold. The message gives the cause."""
