"""The method record: a numpy function and what is known about it."""

import inspect
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Any, Literal

import numpy as np

from correlations.errors import MethodError, MissingInput
from correlations.quantities import QUANTITIES, Array
from correlations.rules import ASSUMPTIONS, IDENTITIES, Planner, Rule, rule
from pneulab_base.messages import Message, did_you_mean

POSITIVE = (0.0, math.inf)
FINE_STEP = 1e-6  # relative step for the derivative of a smooth formula

# Where a chain of rules breaks, the user is asked for the first of these on it.
_ASK_FOR = {name for name, term in QUANTITIES.items() if term.hint} - {"drag_coefficient"} | {"velocity"}
DEFAULT_LAW_NOTE = Message.note(
    "friction-law-assumed", "No friction law was given for the clean pipe: Blasius's is assumed."
)


def _blasius(reynolds: Array) -> Array:
    return 0.3164 / reynolds**0.25


_DEFAULT_LAW = (
    rule("clean_friction_factor", _blasius, DEFAULT_LAW_NOTE),
    rule("clean_law", lambda: _blasius, DEFAULT_LAW_NOTE),
)
_CONSTANT_LAW = rule("clean_law", lambda clean_friction_factor: lambda reynolds: clean_friction_factor)


@lru_cache(maxsize=1024)
def _parameters(function: Callable[..., Array]) -> tuple[inspect.Parameter, ...]:
    return tuple(inspect.signature(function).parameters.values())


@dataclass(frozen=True)
class Departure:
    """A place where the code does not follow the printed paper, or where the paper is silent."""

    place: str
    reading: str
    status: Literal["certain", "inferred", "open"]


@dataclass(frozen=True, eq=False)
class Method:
    """A published or fitted formula.

    The function's positional arguments are its inputs, named as in `QUANTITIES`; those with a default are optional.
    Its keyword-only arguments are its coefficients; one with no default is open and must be given or fitted. It
    returns NaN where it has no answer. An input called `clean_law` receives the pipe's λ as a function of Re.
    `extras` and `cautions` are functions whose arguments are found by name in the same way.

    >>> Method("fanning", lambda reynolds, *, a=16.0: a / reynolds, "friction_factor")(reynolds=1000).item()
    0.016
    """

    name: str
    function: Callable[..., Array]
    output: str
    formula: str = ""
    source: str = ""
    ranges: Mapping[str, tuple[float | None, float | None]] = field(default_factory=dict)  # empty: unknown
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    refit: tuple[str, ...] = ()  # what a refit frees, most telling first
    refits_as: str = ""  # the method that a refit would merely repeat
    starts: Mapping[str, float] = field(default_factory=dict)  # where a fit of an open coefficient begins
    factors: tuple[str, ...] = ()  # coefficients that multiply, whose errors are relative
    departures: tuple[Departure, ...] = ()
    extras: Mapping[str, Callable[..., Array]] = field(default_factory=dict)  # further outputs
    cautions: tuple[Callable[..., str | tuple[str, ...] | None], ...] = ()
    no_answer: str = "the inputs lie outside what its formula allows"  # why the function may return NaN
    slow: bool = False  # joins a comparison only on request
    step: float = FINE_STEP  # relative step for derivatives; a noisy model needs a large one
    values: Mapping[str, Any] = field(default_factory=dict)  # coefficients and inputs that have been set
    helpers: tuple["Method", ...] = ()
    fitted: bool = False
    label: str = ""  # the short name by which people know it; by default, its name
    # `mechanics` is a balance of forces or power, `correlation` a form that met someone's data.
    basis: Literal["mechanics", "correlation", "unverified"] = "correlation"
    correction: Callable[..., Array] | None = None  # the output, from the function's own (`uncorrected`)
    summary: str = ""
    origin: Literal["published", "fluids", "user", "measurements"] = "published"
    is_laminar: bool = False
    reduces_measurements: bool = False
    fits_riser_slip: bool = False
    critical_coefficients: tuple[str, ...] = ()
    critical_method: "Method | None" = None
    write_formula: Callable[[Mapping[str, str]], str] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "label", self.label or self.name)

    def __repr__(self) -> str:
        return f"<Method {self.name}: {self.formula}; {self.settings}>"

    @property
    def title(self) -> str:
        return (self.function.__doc__ or self.name).strip().splitlines()[0]

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        return tuple(p.name for p in _parameters(self.function) if p.kind is not p.KEYWORD_ONLY)

    @cached_property
    def published(self) -> dict[str, float | None]:
        """Each coefficient's printed value; None where it is open."""
        keywords = (p for p in _parameters(self.function) if p.kind is p.KEYWORD_ONLY)
        return {p.name: None if p.default is p.empty else p.default for p in keywords}

    @property
    def coefficients(self) -> dict[str, float | None]:
        return {name: self.values.get(name, printed) for name, printed in self.published.items()}

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Every value that this method brings to a calculation; a helper's are named `helper.name`."""
        own = {name: value for name, value in {**self.published, **self.values}.items() if value is not None}
        return own | {f"{h.name}.{name}": value for h in self.helpers for name, value in h.settings.items()}

    def limits(self, name: str) -> tuple[float, float]:
        """The values that a coefficient or an input may take."""
        if name in self.bounds or name not in QUANTITIES or name in self.published:
            return self.bounds.get(name, POSITIVE if name in self.factors else (-math.inf, math.inf))
        return QUANTITIES[name].low, QUANTITIES[name].high

    def with_values(self, **values: Any) -> "Method":
        """A copy with these coefficients, or inputs, set."""
        for name, value in values.items():
            if name not in (known := [*self.published, *self.inputs, *QUANTITIES]):
                raise MethodError(f"{self.name} has no coefficient or input {name}.{did_you_mean(name, known)}")
            low, high = self.limits(name)
            if name in self.published and not np.all((low <= value) & (value <= high)):
                raise MethodError(f"{name} of {self.name} is {value}, but must lie from {low:g} to {high:g}.")
        return replace(self, values={**self.values, **values})

    def using(self, *helpers: "Method") -> "Method":
        """A copy that takes missing inputs from other methods: a friction law, a slip model, a saltation formula."""
        every = [each for helper in (*self.helpers, *helpers) for each in (*helper.helpers, helper)]
        by_output = {each.output: replace(each, helpers=()) for each in every if each.output != self.output}
        return replace(self, helpers=tuple(by_output.values()))

    def as_rule(self, output: str, function: Callable[..., Any], prefix: str = "") -> Rule:
        """One of this method's functions as a rule that finds the method's own values under a prefix."""
        plain = rule(output, function)

        def named(arguments: Mapping[str, str]) -> dict[str, str]:
            return {a: prefix + a if a in self.published or a in self.values else a for a in arguments}

        return Rule(output, function, named(plain.needs), named(plain.optional))

    def _helper_rules(self) -> list[Rule]:
        prefix = f"{self.name}."
        if self.output != "friction_factor":
            code = f"{self.output.replace('_', '-')}-from-method"
            note = Message.note(code, "{quantity} is taken from: {method}.", quantity=self.output, method=self.label)
            return [replace(self.as_rule(self.output, self.function, prefix), note=note)]
        at_point = self.as_rule("clean_friction_factor", self.function, prefix)

        def law(**others: Array) -> Callable[[Array], Array]:
            bound = partial(self.function, **others)
            return lambda reynolds: bound(reynolds=reynolds) if "reynolds" in self.inputs else bound()

        others = {argument: name for argument, name in at_point.needs.items() if argument != "reynolds"}
        return [at_point, Rule("clean_law", law, others, at_point.optional)]

    @cached_property
    def _rules(self) -> tuple[Rule, ...]:
        own = [self.as_rule("uncorrected" if self.correction else self.output, self.function)]
        own += [rule(self.output, self.correction)] if self.correction else []
        others = [each for helper in self.helpers for each in helper._helper_rules()] + list(IDENTITIES)
        return *own, *(each for each in (*others, *ASSUMPTIONS) if each.output != self.output)

    def planner(self, known: Collection[str]) -> Planner:
        """A search that starts from these names, with this method as the only way to its output."""
        constant = [_CONSTANT_LAW] if "clean_friction_factor" in known else []
        named = any(helper.output == "friction_factor" for helper in self.helpers)
        return Planner([*self._rules, *constant, *(() if named else _DEFAULT_LAW)], known)

    def gather(self, points: Mapping[str, Any], *without: str) -> dict[str, Any]:
        """The points' values with this method's own on top, less whatever would give the answer away."""
        hidden = {self.output, *without, *self.published}
        if hidden & (same := {"pressure_gradient", "gasterstadt", "friction_factor"}):
            hidden |= same - set(self.inputs)
        if hidden & (same := {"slip_loss", "slip_coefficient"}):
            hidden |= same
        own = {name: value for name, value in self.settings.items() if "." not in name or name not in points}
        return {name: value for name, value in points.items() if name not in hidden} | own

    def plan(self, known: Collection[str], target: str) -> list[Rule]:
        """The steps from the known names, through this method, to the target."""
        planner = self.planner(known)
        for name in (self.output, target):
            if not planner.reach(name):
                needs = tuple(dict.fromkeys(planner.lacking(name, _ASK_FOR - {self.output})))
                raise MissingInput(f"{self.name} needs {', '.join(map(self._explain, needs))}.", needs)
        return planner.steps

    def step_for(self, known: Collection[str], target: str | None = None) -> float:
        """The step for derivatives that suits this method and the helpers that it really calls."""
        if not any(helper.slow for helper in self.helpers):
            return self.step
        planner = self.planner([*known, *self.settings])
        planner.reach(self.output)
        called = {step.function for step in planner.steps} if planner.reach(target or self.output) else None
        return max([self.step, *(h.step for h in self.helpers if called is None or h.function in called)])

    def helper(self, output: str) -> "Method | None":
        """The helper that gives this quantity."""
        return next((helper for helper in self.helpers if helper.output == output), None)

    def _explain(self, name: str) -> str:
        if name in self.published or "." in name:
            return f"{name.rpartition('.')[2]} (a coefficient with no published value: give it or fit it)"
        hint = QUANTITIES[name].hint if name in QUANTITIES else ""
        return f"{name} ({hint})" if hint else name

    def bind(
        self, points: Mapping[str, Any], target: str | None = None, free: Collection[str] = ()
    ) -> Callable[[Mapping[str, Array]], Array]:
        """The target as a function of the `free` names. What does not depend on them is worked out once."""
        wanted = target or self.output
        known = self.gather(points, wanted)
        moving, repeated = set(free), []
        with np.errstate(all="ignore"):
            for step in self.plan([*known, *free], wanted):
                if moving.isdisjoint(step.needs.values()):
                    known[step.output] = step.apply(known)
                else:
                    moving.add(step.output)
                    repeated.append(step)

        def evaluate(parameters: Mapping[str, Array]) -> Array:
            scope = {**known, **parameters}
            with np.errstate(all="ignore"):
                for step in repeated:
                    scope[step.output] = step.apply(scope)
            return scope[wanted]

        return evaluate

    def __call__(self, **inputs: Any) -> Array:
        """The output for SI scalars or arrays, unchecked and silent; `predict` adds the checks and the warnings."""
        given = {name: as_array(value) for name, value in inputs.items()}
        return self.with_values(**given).bind({})({})


def is_slow(method: Method) -> bool:
    """Whether the method, or a helper that it may call, runs a simulation."""
    return any(each.slow for each in (method, *method.helpers))


def as_array(value: Any) -> Any:
    """Numbers as numpy floats, so that an impossible operation gives NaN; text stays text."""
    array = np.asarray(value)
    return array.astype(float, copy=False)[()] if array.dtype.kind in "biuf" else value
