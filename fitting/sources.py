"""The identity of a source of uncertainty, such as the bore, a meter's coefficient or the scatter of the points."""

import re
from typing import Literal, Self

Kind = Literal["declared", "typical"]

_LABEL = re.compile(
    r"(?P<typical>typical )?(?:(?P<group>.+?): )?(?P<name>.*?)(?:#(?P<axis>0|[1-9][0-9]{0,8}))?", re.DOTALL
)


class Source(str):
    """An independent source of uncertainty. As a string it is its label, by which files and `Shift` name it.

    Code reads the attributes. Only `Source.of` reads a label, when one comes from a file or from a user.

    Attributes
    ----------
    name : str
        What is uncertain. For a constant of the rig, this is its key in the rig file.
    kind : {"declared", "typical"}
        A typical error is assumed for an instrument whose error nobody declared. It stays out of weights, χ²,
        intervals and budgets. Only `Estimate.typical` shows what it would add.
    group : str
        The part of a design band in which it is reported, such as "bends"; "" for the default part.
    axis : int or None
        The scatter of the points moves several coefficients in several independent directions. Each direction is a
        source of its own, with the same name and another number here. A budget adds them up.

    >>> source = Source("element 2 angle", group="bends")
    >>> source, source.group, Source.of("typical bore#1").is_typical
    ('bends: element 2 angle', 'bends', True)
    """

    name: str
    kind: Kind
    group: str
    axis: int | None

    def __new__(cls, name: str, kind: Kind = "declared", group: str = "", axis: int | None = None) -> Self:
        label = name
        if group:
            label = f"{group}: {label}"
        if kind == "typical":
            label = f"typical {label}"
        if axis is not None:
            label = f"{label}#{axis}"
        source = super().__new__(cls, label)
        source.name = name
        source.kind = kind
        source.group = group
        source.axis = axis
        return source

    def __getnewargs__(self) -> tuple[str, Kind, str, int | None]:  # type: ignore[override]
        return self.name, self.kind, self.group, self.axis

    @classmethod
    def of(cls, label: str) -> "Source":
        """Return the source that has this label. A `Source` is returned as it is."""
        if isinstance(label, Source):
            return label
        match = _LABEL.fullmatch(label)
        assert match is not None, "every text matches, at least as a name"
        kind: Kind = "typical" if match["typical"] else "declared"
        axis = int(match["axis"]) if match["axis"] else None
        return cls(match["name"], kind, match["group"] or "", axis)

    @property
    def is_typical(self) -> bool:
        """True if the size of the error is assumed, and was not declared."""
        return self.kind == "typical"

    @property
    def budget_key(self) -> str:
        """The name under which a budget lists the source, which is the same for all of its axes."""
        if self.axis is None:
            return str(self)
        return str(Source(self.name, self.kind, self.group))

    def along(self, axis: int) -> "Source":
        """Return one of the independent directions of this source."""
        return Source(self.name, self.kind, self.group, axis)
