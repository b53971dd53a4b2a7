"""Turning an error into the faults that are shown to the user."""

from correlations.errors import MethodError
from pneulab_base.messages import Note, error_text
from rig.errors import Fault, InputError

USER_ERRORS = (InputError, MethodError, OSError)
"""The errors that the user's input, files or devices can cause. Any other error is a fault in pneulab."""


def faults_of(error: Exception) -> tuple[Fault, ...]:
    """Return what went wrong, as one or more faults whose texts can be translated."""
    if isinstance(error, InputError):
        return error.faults
    if isinstance(error, OSError) and error.errno is not None:  # raised by the system, and not by us
        return (Fault(_system_error_text(error)),)
    if isinstance(error, USER_ERRORS):
        return (Fault(error_text(error)),)
    return (Fault(Note("This is a fault in pneulab itself: {error}. The terminal has more.", error=repr(error))),)


def _system_error_text(error: OSError) -> Note:
    if error.filename is None:
        return Note("The operating system reports an error: {cause}.", cause=error.strerror)
    if isinstance(error, FileNotFoundError):
        return Note("{name} is no longer there.", name=error.filename)
    return Note(
        "{name} could not be used. The operating system says: {cause}.", name=error.filename, cause=error.strerror
    )
