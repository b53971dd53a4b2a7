"""The method record: a numpy function and what is known about it."""

import inspect
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Any, Literal, TypeAlias

import numpy as np

from correlations.errors import MethodError, MissingInput
from correlations.quantities import QUANTITIES
from correlations.rules import ASSUMPTIONS, IDENTITIES, Planner, Rule, rule
from pneulab_base.arrays import FloatArray, Floats
from pneulab_base.messages import Message, Note, did_you_mean, join

FrictionLaw: TypeAlias = Callable[[Floats], Floats]
"""A pipe's Darcy friction factor as a function of the Reynolds number."""

Ranges: TypeAlias = Mapping[str, tuple[float | None, float | None]]
"""The least and the greatest SI value of each quantity. None leaves that side open."""

POSITIVE = (0.0, math.inf)
FINE_STEP = 1e-6  # the relative step for the derivative of a smooth formula
# Blasius's law is every method's default for the clean pipe. It is here because `published` imports this module.
BLASIUS_FACTOR, BLASIUS_EXPONENT = 0.3164, 0.25

DEFAULT_LAW_NOTE = Message.note(
    "friction-law-assumed", "No friction law was given for the clean pipe: Blasius's is assumed."
)
_OUTSIDE_FORMULA = Note("the inputs lie outside what its formula allows")

# An error names these quantities themselves when they are missing: "needs reynolds (or velocity and pipe_diameter)".
# For any other, it names what that quantity would follow from. The drag coefficient is left out although it has a
# hint, because what is usually missing is the slip that it follows from.
_ASK_FOR = {"velocity"} | {name for name, term in QUANTITIES.items() if term.hint and name != "drag_coefficient"}

# Within each group, one measured quantity gives the others away.
_EQUIVALENT_LOSSES = {"pressure_gradient", "gasterstadt", "friction_factor"}
_EQUIVALENT_SLIP_LOSSES = {"slip_loss", "slip_coefficient"}


def _default_law(reynolds: Floats) -> Floats:
    return BLASIUS_FACTOR / reynolds**BLASIUS_EXPONENT


def _constant_law(clean_friction_factor: Floats) -> FrictionLaw:
    return lambda reynolds: clean_friction_factor


_DEFAULT_LAW_RULES = (
    rule("clean_friction_factor", _default_law, DEFAULT_LAW_NOTE),
    rule("clean_law", lambda: _default_law, DEFAULT_LAW_NOTE),
)
_CONSTANT_LAW_RULE = rule("clean_law", _constant_law)


@lru_cache(maxsize=1024)
def _parameters(function: Callable[..., Floats]) -> tuple[inspect.Parameter, ...]:
    return tuple(inspect.signature(function).parameters.values())


@dataclass(frozen=True)
class Departure:
    """A place where the code does not follow the printed paper, or where the paper is silent.

    Attributes
    ----------
    place
        The equation or the table in the paper.
    reading
        What the code does there, and why.
    status
        "certain" if that follows from the paper's own text, dimensions or physics; "inferred" if it was chosen
        because it reproduces the paper's table; "open" if the paper is silent.
    """

    place: str
    reading: str
    status: Literal["certain", "inferred", "open"]


@dataclass(frozen=True, eq=False)
class Method:
    """A published or fitted formula.

    Attributes
    ----------
    name
        The name by which commands and saved calibrations refer to it.
    function
        The formula, on SI scalars or arrays. It returns NaN where it has no answer. Its positional arguments are its
        inputs, named as in `QUANTITIES`; those with a default are optional. An input called `clean_law` receives the
        pipe's λ as a function of Re. Its keyword-only arguments are its coefficients; one with no default, or with
        the default None, is open: it has no published value.
    output
        The name of the quantity that the function returns.
    formula, source
        The equation and where it comes from, as text for the reader.
    ranges
        The SI values within which the method holds. It is empty if they are unknown.
    bounds
        The values that each coefficient may take.
    refit
        The coefficients or inputs that a refit frees, the most influential first.
    refits_as
        The name of another method whose refit would give the same curve.
    starts
        The value from which the fit of each open coefficient begins.
    factors
        The coefficients that multiply. They are positive, and their errors are relative.
    departures
        The places where the code does not follow the printed paper.
    extras
        Further outputs by name. Each is a function whose arguments are found by name, as those of `function` are.
    cautions
        Functions of the same kind that return a warning, a tuple of warnings, or None.
    no_answer
        Why the function may return NaN, as the end of a sentence.
    slow
        True if it runs a simulation. It then joins a comparison only on request.
    step
        The relative step for derivatives. A noisy model needs a large one.
    values
        The coefficients and inputs that have been set; see `with_values`.
    helpers
        The methods that supply its missing inputs; see `using`.
    fitted
        True if its coefficients come from the user's measurements.
    label
        The short name by which people know it. By default it is `name`.
    basis
        "mechanics" for a balance of forces or power, "correlation" for a form that was fitted to someone's data, and
        "unverified" for a formula that could not be checked.
    correction
        A function that turns the result of `function`, which it receives as `uncorrected`, into the output.
    summary
        One line about the method, for lists. By default the first line of the function's docstring is shown.
    origin
        "published" for a formula written out here, "fluids" for one of that library's, "user" for an expression that
        the user typed, and "measurements" for a helper that gives what was measured on the rig.
    is_laminar
        True for a friction law of laminar flow. The others are fitted to turbulent points only.
    reduces_measurements
        True if it works its output out from other measurements. It predicts nothing, so it joins no comparison.
    fits_riser_slip
        True if, on a riser's points, `terminal_velocity` may be fitted as the slip of clusters of particles.
    critical_coefficients
        The coefficients from which the method works out its own critical velocity, if they are set.
    critical_method
        The method that gives that critical velocity alone. It is used when no gas velocity is given.
    write_formula
        A function that writes the formula with values in place of its coefficients, which it receives as text.

    Examples
    --------
    >>> Method("fanning", lambda reynolds, *, a=16.0: a / reynolds, "friction_factor")(reynolds=1000).item()
    0.016
    """

    name: str
    function: Callable[..., Floats]
    output: str
    formula: str = ""
    source: str = ""
    ranges: Ranges = field(default_factory=dict)
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    refit: tuple[str, ...] = ()
    refits_as: str = ""
    starts: Mapping[str, float] = field(default_factory=dict)
    factors: tuple[str, ...] = ()
    departures: tuple[Departure, ...] = ()
    extras: Mapping[str, Callable[..., Floats]] = field(default_factory=dict)
    cautions: tuple[Callable[..., str | tuple[str, ...] | None], ...] = ()
    no_answer: str = _OUTSIDE_FORMULA
    slow: bool = False
    step: float = FINE_STEP
    values: Mapping[str, Any] = field(default_factory=dict)
    helpers: tuple["Method", ...] = ()
    fitted: bool = False
    label: str = ""
    basis: Literal["mechanics", "correlation", "unverified"] = "correlation"
    correction: Callable[..., Floats] | None = None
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

    def __call__(self, **inputs: Any) -> FloatArray:
        """Return the output for SI scalars or arrays. `predict` does the same with checks and warnings."""
        given = {name: as_array(value) for name, value in inputs.items()}
        evaluate = self.with_values(**given).bind({})
        return evaluate({})

    @property
    def title(self) -> str:
        """One line about the method."""
        description = self.summary or self.function.__doc__ or self.name
        return description.strip().splitlines()[0]

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        """The names of the quantities that the function takes."""
        parameters = _parameters(self.function)
        return tuple(parameter.name for parameter in parameters if parameter.kind is not parameter.KEYWORD_ONLY)

    @cached_property
    def published(self) -> dict[str, float | None]:
        """The printed value of each coefficient; None where it is open."""
        printed = {}
        for parameter in _parameters(self.function):
            if parameter.kind is parameter.KEYWORD_ONLY:
                printed[parameter.name] = None if parameter.default is parameter.empty else parameter.default
        return printed

    @property
    def coefficients(self) -> dict[str, float | None]:
        """The present value of each coefficient: as set, or else as printed."""
        return {name: self.values.get(name, printed) for name, printed in self.published.items()}

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Every value that this method brings to a calculation. Those of a helper are named `helper.name`."""
        settings = {name: value for name, value in {**self.published, **self.values}.items() if value is not None}
        for helper in self.helpers:
            for name, value in helper.settings.items():
                settings[f"{helper.name}.{name}"] = value
        return settings

    def limits(self, name: str) -> tuple[float, float]:
        """Return the least and the greatest value that a coefficient or an input may take."""
        if name in self.bounds:
            return self.bounds[name]
        if name in QUANTITIES and name not in self.published:
            return QUANTITIES[name].low, QUANTITIES[name].high
        if name in self.factors:
            return POSITIVE
        return -math.inf, math.inf

    def with_values(self, **values: Any) -> "Method":
        """Return a copy with these coefficients, or inputs in SI, set. An unknown name raises MethodError."""
        for name, value in values.items():
            if name in self.published:
                self._check_coefficient(name, value)
            elif name not in QUANTITIES and name not in self.inputs:
                hint = did_you_mean(name, [*self.published, *self.inputs, *QUANTITIES])
                raise MethodError(
                    Note("{method} has no coefficient or input {name}.{hint}", method=self.name, name=name, hint=hint)
                )
        return replace(self, values={**self.values, **values})

    def _check_coefficient(self, name: str, value: Floats) -> None:
        low, high = self.limits(name)
        if not np.all((low <= value) & (value <= high)):
            raise MethodError(
                Note(
                    "{name} of {method} is {value}, but must lie from {low:g} to {high:g}.",
                    name=name,
                    method=self.name,
                    value=value,
                    low=low,
                    high=high,
                )
            )

    def using(self, *helpers: "Method") -> "Method":
        """Return a copy that takes missing inputs from other methods, such as a friction law or a slip model.

        The helpers' own helpers are taken over too. Of several with the same output, the last is kept.
        """
        by_output = {}
        for outer in (*self.helpers, *helpers):
            for helper in (*outer.helpers, outer):
                if helper.output != self.output:
                    by_output[helper.output] = replace(helper, helpers=())
        return replace(self, helpers=tuple(by_output.values()))

    def helper(self, output: str) -> "Method | None":
        """Return the helper that gives this quantity, if there is one."""
        return next((helper for helper in self.helpers if helper.output == output), None)

    def as_rule(self, output: str, function: Callable[..., Any], prefix: str = "") -> Rule:
        """Make a rule of one of this method's functions, which looks for the method's settings under `prefix`."""
        plain = rule(output, function)

        def with_prefix(arguments: Collection[str]) -> dict[str, str]:
            names = {}
            for argument in arguments:
                is_setting = argument in self.published or argument in self.values
                names[argument] = prefix + argument if is_setting else argument
            return names

        return Rule(output, function, with_prefix(plain.needs), with_prefix(plain.optional))

    def _rules_as_helper(self) -> list[Rule]:
        """Return the rules by which this method supplies an input of another."""
        prefix = f"{self.name}."
        if self.output == "friction_factor":
            return self._rules_as_friction_law(prefix)
        code = f"{self.output.replace('_', '-')}-from-method"
        note = Message.note(code, "{quantity} is taken from: {method}.", quantity=self.output, method=self.label)
        return [replace(self.as_rule(self.output, self.function, prefix), note=note)]

    def _rules_as_friction_law(self, prefix: str) -> list[Rule]:
        """Return two rules: one for the clean pipe's λ at the point, and one for λ as a function of Re."""
        at_point = self.as_rule("clean_friction_factor", self.function, prefix)

        def make_law(**other_inputs: Floats) -> FrictionLaw:
            law = partial(self.function, **other_inputs)
            if "reynolds" in self.inputs:
                return lambda reynolds: law(reynolds=reynolds)
            return lambda reynolds: law()

        other_needs = {argument: name for argument, name in at_point.needs.items() if argument != "reynolds"}
        return [at_point, Rule("clean_law", make_law, other_needs, at_point.optional)]

    @cached_property
    def _rules(self) -> tuple[Rule, ...]:
        """The rules in order of preference. The method itself is the only way to its output."""
        if self.correction:
            rules = [self.as_rule("uncorrected", self.function), rule(self.output, self.correction)]
        else:
            rules = [self.as_rule(self.output, self.function)]
        from_helpers = [helper_rule for helper in self.helpers for helper_rule in helper._rules_as_helper()]
        rules += [other for other in (*from_helpers, *IDENTITIES, *ASSUMPTIONS) if other.output != self.output]
        return tuple(rules)

    def planner(self, known: Collection[str]) -> Planner:
        """Start a search from the known names, with this method as the only way to its output."""
        rules = list(self._rules)
        if "clean_friction_factor" in known:
            rules.append(_CONSTANT_LAW_RULE)
        if self.helper("friction_factor") is None:
            rules += _DEFAULT_LAW_RULES
        return Planner(rules, known)

    def gather(self, points: Mapping[str, Any], *without: str) -> dict[str, Any]:
        """Return the values from which a calculation starts: those of the points, and the method's settings.

        A method must not see the answer that it is to predict. So its output, the names in `without`, and the
        measured quantities from which those follow are removed from the points. So is a column that happens to have
        the name of a coefficient.

        Where a setting and a column have the same name, the setting is used. A helper's setting, `helper.name`, is
        the exception: there the column is used.
        """
        hidden = {self.output, *without, *self.published}
        if hidden & _EQUIVALENT_LOSSES:
            hidden |= _EQUIVALENT_LOSSES - set(self.inputs)
        if hidden & _EQUIVALENT_SLIP_LOSSES:
            hidden |= _EQUIVALENT_SLIP_LOSSES
        known = {name: value for name, value in points.items() if name not in hidden}
        for name, value in self.settings.items():
            if not (_belongs_to_helper(name) and name in points):
                known[name] = value
        return known

    def plan(self, known: Collection[str], target: str) -> list[Rule]:
        """Return the steps from the known names, through this method, to the target. Raises MissingInput."""
        planner = self.planner(known)
        for name in (self.output, target):
            if not planner.reach(name):
                needs = tuple(dict.fromkeys(planner.lacking(name, _ASK_FOR - {self.output})))
                explained = join(self._explain_missing(need) for need in needs)
                raise MissingInput(Note("{method} needs {names}.", method=self.name, names=explained), needs)
        return planner.steps

    def _explain_missing(self, name: str) -> str:
        if name in self.published or _belongs_to_helper(name):
            coefficient = name.rpartition(".")[2]
            return Note("{name} (a coefficient with no published value: give it or fit it)", name=coefficient)
        if name in QUANTITIES and QUANTITIES[name].hint:
            return Note("{name} ({hint})", name=name, hint=QUANTITIES[name].hint)
        return name

    def step_for(self, known: Collection[str], target: str | None = None) -> float:
        """Return the relative step for derivatives that suits this method and the helpers that it really calls."""
        if not any(helper.slow for helper in self.helpers):
            return self.step
        planner = self.planner([*known, *self.settings])
        planner.reach(self.output)  # first, so that the way to the target leads through this method
        called = list(self.helpers)
        if planner.reach(target or self.output):
            functions = {step.function for step in planner.steps}
            called = [helper for helper in called if helper.function in functions]
        return max(method.step for method in (self, *called))

    def bind(
        self, points: Mapping[str, Any], target: str | None = None, free: Collection[str] = ()
    ) -> Callable[[Mapping[str, Floats]], FloatArray]:
        """Return the target as a function of a few names, for a fit or a search to call many times.

        Whatever does not depend on those names is worked out once, here.

        Parameters
        ----------
        points
            The fixed SI values, by name.
        target
            The quantity wanted. By default it is the method's output.
        free
            The coefficients or inputs that will vary.

        Returns
        -------
        Callable[[Mapping[str, Floats]], FloatArray]
            A function that takes the values of the free names. Scalars give a scalar.
        """
        wanted = target or self.output
        constants = self.gather(points, wanted)
        varying = set(free)
        repeated_steps = []
        with np.errstate(all="ignore"):
            for step in self.plan([*constants, *free], wanted):
                if varying.isdisjoint(step.needs.values()):
                    constants[step.output] = step.apply(constants)
                else:
                    varying.add(step.output)
                    repeated_steps.append(step)

        def evaluate(parameters: Mapping[str, Floats]) -> FloatArray:
            known: dict[str, Any] = {**constants, **parameters}
            with np.errstate(all="ignore"):
                for step in repeated_steps:
                    known[step.output] = step.apply(known)
            return known[wanted]

        return evaluate


def _belongs_to_helper(name: str) -> bool:
    return "." in name


def is_slow(method: Method) -> bool:
    """Return whether the method, or a helper that it may call, runs a simulation."""
    return method.slow or any(helper.slow for helper in method.helpers)


def as_array(value: Any) -> Any:
    """Turn numbers into numpy floats, so that an impossible operation gives NaN. Text stays as it is."""
    array = np.asarray(value)
    if array.dtype.kind in "biuf":  # booleans, integers and floats
        return array.astype(float, copy=False)[()]
    return value
