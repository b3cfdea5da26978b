"""What the experimenter knows: the tables of a setup file."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, field_validator, model_validator

from levelswarm.files import Settings

Pair = tuple[float, float]
PositivePair = tuple[PositiveFloat, PositiveFloat]


def require(table: Settings, because: str, *keys: str) -> None:
    for key in keys:
        if getattr(table, key) is None:
            raise ValueError(f"{key} is missing, and {because} needs it")


def check_variant(table: Settings, switch: str, needs: dict[str, tuple[str, ...]]) -> None:
    """Ask for the keys of the chosen variant, and refuse those of the others, which would be silently unused."""
    chosen = getattr(table, switch)
    require(table, f'{switch} = "{chosen}"', *needs[chosen])
    for key in (key for keys in needs.values() for key in keys if key not in needs[chosen]):
        if getattr(table, key) is not None:
            raise ValueError(f'{key} has no meaning with {switch} = "{chosen}"')


class Domain(Settings):
    """The object. `read_setup` fills `nodes_mm` and `triangles` from the file named by `mesh`."""

    shape: Literal["disc", "rectangle", "mesh"] = "disc"
    centre_mm: Pair = (0.0, 0.0)
    radius_mm: PositiveFloat | None = None
    size_mm: PositivePair | None = None
    mesh: str | None = None
    nodes_mm: tuple[Pair, ...] | None = Field(default=None, repr=False)
    triangles: tuple[tuple[int, int, int], ...] | None = Field(default=None, repr=False, min_length=1)
    pixel_mm: PositiveFloat | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.mesh and self.shape != "mesh":
            raise ValueError(f'mesh has no meaning with shape = "{self.shape}"')
        from_mesh = ("nodes_mm", "triangles") if self.triangles and not self.mesh else ("mesh",)
        check_variant(self, "shape", {"disc": ("radius_mm",), "rectangle": ("size_mm",), "mesh": from_mesh})
        if self.triangles and not all(0 <= node < len(self.nodes_mm or ()) for row in self.triangles for node in row):
            raise ValueError("triangles must count nodes_mm from 0")
        return self


class Wavelength(Settings):
    """What differs at one wavelength."""

    nm: PositiveFloat
    background_mua_per_mm: PositiveFloat | None = None
    kappa_mm: PositiveFloat | None = None
    robin_a: PositiveFloat | None = None
    strength: PositiveFloat | None = None


class Optics(Settings):
    background_mua_per_mm: PositiveFloat
    kappa_mm: PositiveFloat
    boundary: Literal["robin"] = "robin"
    robin_a: PositiveFloat = 1.0
    wavelength: tuple[Wavelength, ...] = ()


class Illumination(Settings):
    kind: Literal["uniform", "arcs", "sides"] = "uniform"
    strength: PositiveFloat | None = None
    arcs_deg: tuple[Pair, ...] | None = None
    sides: tuple[Literal["left", "right", "bottom", "top"], ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_variant(self, "kind", {"uniform": (), "arcs": ("arcs_deg",), "sides": ("sides",)})
        return self


class Acoustics(Settings):
    """`impulse_response` is a file's name, which `read_setup` replaces by its samples."""

    wave_model: Literal["2d", "3d"] = "2d"
    slice_thickness_mm: PositiveFloat | None = None
    sound_speed_m_per_s: Annotated[float, Field(ge=100, le=20_000)] | None = None
    grueneisen: PositiveFloat | None = None
    delay_us: float = 0.0
    skip_us: NonNegativeFloat = 0.0
    lowpass_sigma_mhz: PositiveFloat | None = None
    bandpass_mhz: PositivePair | None = None
    impulse_response: str | tuple[float, ...] | None = Field(default=None, repr=False)
    impulse_response_mhz: PositiveFloat | None = None
    impulse_response_zero_us: NonNegativeFloat | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_variant(self, "wave_model", {"2d": (), "3d": ("slice_thickness_mm",)})
        if self.bandpass_mhz and self.bandpass_mhz[0] >= self.bandpass_mhz[1]:
            raise ValueError("bandpass_mhz must be [low, high]")
        if self.impulse_response_mhz or self.impulse_response_zero_us is not None:
            require(self, "its rate or its zero", "impulse_response")
        if isinstance(self.impulse_response, tuple) and not any(self.impulse_response):
            raise ValueError("impulse_response is all zero")
        return self


class Calibration(Settings):
    """`gain` is the data's units for a unit of pressure, or how to find it."""

    gain: float | Literal["background", "unknown"] | None = None
    region_mm: tuple[float, float, PositiveFloat] | None = None

    @field_validator("gain", mode="before")
    @classmethod
    def _check_gain(cls, gain: object) -> object:
        if gain not in (None, "background", "unknown") and not (isinstance(gain, int | float) and gain):
            raise ValueError('it must be "background", "unknown", or a number other than 0')
        return gain

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.region_mm and self.gain != "background":
            raise ValueError('region_mm has no meaning without gain = "background"')
        return self


class Geometry(Settings):
    """The `[scan]` table: what a bare array lacks. With IPASC data, its keys replace the file's."""

    sampling_mhz: Annotated[float, Field(gt=0, le=20_000)] | None = None
    detectors: PositiveInt | None = None
    radius_mm: PositiveFloat | None = None
    centre_mm: Pair = (0.0, 0.0)
    start_deg: float = 0.0
    arc_deg: Annotated[float, Field(ge=-360, le=360)] = 360.0
    line_mm: tuple[Pair, Pair] | None = None
    positions_mm: str | tuple[Pair, ...] | None = Field(default=None, repr=False)
    wavelengths_nm: tuple[PositiveFloat, ...] | None = None
    variable: str | None = None
    samples: PositiveInt | None = None
    noise: NonNegativeFloat = 0.0
    seed: Annotated[int, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(layout is not None for layout in (self.radius_mm, self.line_mm, self.positions_mm)) > 1:
            raise ValueError("give only one of radius_mm, line_mm and positions_mm")
        if {"centre_mm", "start_deg", "arc_deg"} & self.model_fields_set:
            require(self, "a ring or an arc", "radius_mm")
        if self.arc_deg == 0:
            raise ValueError("arc_deg must not be 0")
        return self


class Shape(Settings):
    """One inclusion of a phantom. A stroke is a list of [x, y, radius]."""

    kind: Literal["ellipse", "gaussian", "polygon", "strokes"]
    mua_per_mm: NonNegativeFloat | tuple[NonNegativeFloat, ...]
    centre_mm: Pair | None = None
    axes_mm: PositivePair | None = None
    angle_deg: float = 0.0
    points_mm: tuple[Pair, ...] | None = Field(default=None, min_length=3)
    strokes_mm: tuple[Annotated[tuple[tuple[float, float, PositiveFloat], ...], Field(min_length=2)], ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        oval = ("centre_mm", "axes_mm")
        needs = {"ellipse": oval, "gaussian": oval, "polygon": ("points_mm",), "strokes": ("strokes_mm",)}
        check_variant(self, "kind", needs)
        return self


class Phantom(Settings):
    """What `simulate` scans. A μa may be a list, with a value for each of `scan.wavelengths_nm`."""

    background_mua_per_mm: NonNegativeFloat | tuple[NonNegativeFloat, ...] | None = None
    inclusion: tuple[Shape, ...] = ()


class Setup(Settings):
    """A setup file. Build one in code with `Setup.model_validate({...})`, from the same keys."""

    format: Literal[1] = 1
    domain: Domain
    optics: Optics
    illumination: Illumination = Illumination()
    acoustics: Acoustics = Acoustics()
    calibration: Calibration = Calibration()
    scan: Geometry = Geometry()
    phantom: Phantom = Phantom()
