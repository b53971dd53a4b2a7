"""The handling of warnings that several jobs share: marking simulated readings, and removing repeats."""

import re
from collections.abc import Iterable

from pneulab_base.messages import Message, code_of, merge_repeats

SIMULATED_CODES = ("simulated", "simulated-log")
"""The codes of the warnings that readings are simulated: by the user's note, and by a log of the emulator."""

# This matches the word "simulated", but not in "not simulated" or in a name such as "simulated-campaign.csv".
_SIMULATED_IN_NOTE = re.compile(r"(?<!not )\bsimulated(?![-_.]\w)", re.IGNORECASE)


def is_simulated(warnings: Iterable[str]) -> bool:
    """Tell whether one of the warnings has a code that marks the readings as simulated."""
    return any(code_of(warning) in SIMULATED_CODES for warning in warnings)


def with_simulation_warning(warnings: Iterable[str], notes: Iterable[str]) -> tuple[str, ...]:
    """Put a warning first if the user's column `note` calls readings simulated, unless there is one already."""
    warnings = tuple(warnings)
    if is_simulated(warnings) or not any(_SIMULATED_IN_NOTE.search(note) for note in set(notes)):
        return warnings
    return (Message.warning("simulated", "These readings are simulated, not measured."), *warnings)


def deduplicate_warnings(warnings: Iterable[str]) -> tuple[str, ...]:
    """Merge repeats. Drop `scatter-only` if `nothing-declared` is present, which says the same of every fit."""
    distinct = merge_repeats(warnings)
    if any(code_of(warning) == "nothing-declared" for warning in distinct):
        return tuple(warning for warning in distinct if code_of(warning) != "scatter-only")
    return tuple(distinct)


def sort_warnings(warnings: Iterable[str]) -> tuple[str, ...]:
    """Remove duplicates, and put `nothing-declared` last, because every bare table has it."""
    return tuple(sorted(deduplicate_warnings(warnings), key=lambda warning: code_of(warning) == "nothing-declared"))
