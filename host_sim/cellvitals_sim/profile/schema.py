"""A profile as the desktop holds it. Capacities are in rated capacities and currents in C."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from cellvitals.estimation.models import MOST_INPUTS, MOST_UNITS
from cellvitals.records import MOST_FEATURES

from .. import catalogue
from ..chemistries import Chemistry

FORMAT = "cellvitals-profile"
VERSION = 2
OCV_POINTS = 21

Number = Annotated[float, Field(ge=-64, le=64)]
Share = Annotated[float, Field(ge=0, le=2)]
Celsius = Annotated[float, Field(ge=-60, le=120)]
Rate = Annotated[float, Field(ge=0.001, le=30)]
Volts = Annotated[float, Field(gt=0, le=6)]


def _rising(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError("a range must give its lower end first")
    return span


Temperatures = Annotated[tuple[Celsius, Celsius], AfterValidator(_rising)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _any_letter_case(cls, data: Any) -> Any:
        if isinstance(data, dict):
            return {str(key).strip().lower(): value for key, value in data.items()}
        return data


class Input(Section):
    """The sum of `count` features from `first`, as (sum - centre) / width: within +-1 if calibrated."""

    first: int = Field(ge=0, lt=MOST_FEATURES)
    count: int = Field(default=1, ge=1)
    centre: Number
    width: float = Field(ge=1e-5, le=64)
    weight: Number  # in the linear part
    reach: Number = 1.0  # its factor on the way into the units


class Errors(Section):
    """On an unseen cell, answer = intercept + gain * capacity + that cell's offset + noise."""

    sigma: float = Field(ge=0.002, le=2)
    offset: Share
    noise: float = Field(ge=0.001, le=2)
    intercept: Number = 0.0
    gain: float = Field(default=1.0, ge=0.05, le=2)
    extrapolation: Share = 0.0  # added for each half-range beyond the calibrated input


class Model(Section):
    label: str
    kind: Literal["linear", "bent", "kernel", "process", "network"] = "linear"
    key: Annotated[tuple[Number, Number], AfterValidator(_rising)] = (0.0, 0.0)
    bias: Number
    inputs: list[Input] = Field(min_length=1, max_length=MOST_INPUTS)
    bend: tuple[Number, Number, Number, Number] | None = None  # joint, then a quadratic added below it
    units: list[list[Number]] = Field(default=[], max_length=MOST_UNITS)  # a centre or node, then its weight
    whitening: list[list[Number]] = []  # the inverse Cholesky factor of the inducing points' kernel
    prior_sigma: Share = 0.0
    errors: Errors

    @model_validator(mode="after")
    def _shapes_agree(self) -> Self:
        if any(len(unit) != len(self.inputs) + 1 + (self.kind == "network") for unit in self.units):
            raise ValueError("a unit has the wrong length for the inputs")
        if self.units and self.kind in ("linear", "bent"):
            raise ValueError(f"a {self.kind} model has no units")
        if (self.bend is not None) != (self.kind == "bent"):
            raise ValueError("a bent model, and no other, has a bend")
        rows = list(range(1, len(self.units) + 1)) if self.kind == "process" else []
        if [len(row) for row in self.whitening] != rows:
            raise ValueError("whitening must be a triangle with a row for each unit of a process")
        if any(entry.first + entry.count > MOST_FEATURES for entry in self.inputs):
            raise ValueError(f"an input runs past feature {MOST_FEATURES}")
        return self


class Conditions(Section):
    """Where the models hold. Sigma widens beyond these ranges."""

    temperature_c: Temperatures = (15.0, 35.0)
    current_c: Annotated[tuple[Rate, Rate], AfterValidator(_rising)] = (0.05, 3.0)
    furthest_current_ratio: float = Field(default=1.3, ge=1, le=10)
    sigma_per_ratio: Share = 0.3


class Method(Section):
    enabled: bool = True
    note: str = ""  # what calibration chose, or why it disabled the method
    error_points: float | None = None  # cross-validated mean absolute error
    settings: dict[str, float] = {}
    offset_sigma: float = Field(
        default=0.02, ge=0, le=0.4
    )  # of a cell's offset in the best model, for the fusion
    conditions: Conditions = Conditions()
    models: list[Model] = Field(default=[], max_length=64)


class Cell(Section):
    """What counting, resistance and fusion need to know. The defaults suit a datasheet-only profile."""

    chemistry: Chemistry | None = None
    taper_c: Rate = 0.05
    discharge_c: Rate = 1.0
    flat_ocv: bool = False
    home_temperature_c: Celsius | None = None
    ocv_v: list[Volts] = []
    ocv_doubt: list[Share] = []  # of the state of charge that a voltage in each step of the table gives
    new_resistance_ohm: float | None = Field(default=None, gt=0)
    resistance_temperature_c: Temperatures = (15.0, 40.0)
    prior_capacity: float = Field(default=0.85, ge=0.1, le=1.6)
    prior_sigma: float = Field(default=0.3, ge=0.01, le=0.4)
    fade_per_cycle: float = Field(default=0.002, ge=0.00005, le=0.05)  # how fast doubt grows, not an estimate

    @model_serializer(mode="wrap")
    def _without_unknown_chemistry(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {name: value for name, value in dump(self).items() if name != "chemistry" or value}

    @model_validator(mode="after")
    def _table_rises(self) -> Self:
        rises = all(b - a >= 5e-5 for a, b in zip(self.ocv_v, self.ocv_v[1:], strict=False))
        if self.ocv_v and not (rises and len(self.ocv_v) == OCV_POINTS):
            raise ValueError(f"ocv_v must be empty, or {OCV_POINTS} rising voltages")
        if len(self.ocv_doubt) != max(0, len(self.ocv_v) - 1):
            raise ValueError("ocv_doubt must have an entry for each step between the voltages of ocv_v")
        return self


class ProfileFields(Section):
    format: Literal["cellvitals-profile"] = "cellvitals-profile"
    version: int = Field(default=VERSION, ge=1)
    name: str = ""
    credit: str = ""
    rated_ah: float = Field(ge=0.00001, le=1000)
    full_v: Volts
    empty_v: Volts
    cell: Cell = Cell()
    methods: dict[str, Method] = {}

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.empty_v > self.full_v - 0.2:
            raise ValueError("empty_v must be at least 0.2 V below full_v")
        if (self.cell.new_resistance_ohm or 0) * self.rated_ah > 2:
            raise ValueError("new_resistance_ohm would drop more than 2 V at 1C")
        self.methods = {name.strip().lower(): method for name, method in self.methods.items()}
        for name, method in self.methods.items():
            if name not in catalogue.names():
                raise ValueError(f"unknown method {name!r}; known are {', '.join(catalogue.names())}")
            if method.enabled:
                method.settings = catalogue.checked_settings(name, method.settings)
        return self

    def enabled(self) -> dict[str, Method]:
        """The methods that a gauge runs."""
        return {name: each for name, each in self.methods.items() if each.enabled}
