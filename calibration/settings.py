"""A channel's coefficients, and the weather that they are applied in."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from propagation.readers.values import Section

ASSUMED_AIR_TEMP_C = 15.0


class Calibration(Section):
    slope_k: Annotated[float, Field(gt=0, le=1e40)]
    offset_k: Annotated[float, Field(lt=0, ge=-1e7)]
    gas_attenuation_db: Annotated[float, Field(ge=0, le=30)] | None = None
    clear_sky_db: Annotated[float, Field(gt=0, le=8)] = 3.0
    reference_average_s: Annotated[float, Field(ge=10, le=1e6)] = 600.0
    mismatch_db: Annotated[float, Field(ge=0.1, le=100)] = 1.5


@dataclass(frozen=True)
class Weather:
    air_temp_c: float | None = None
    enclosure_temp_c: float | None = None
    flags: frozenset[str] = frozenset()
