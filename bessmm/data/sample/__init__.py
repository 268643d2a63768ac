"""The synthetic sample, which takes the place of the study data when that is absent."""

from bessmm.data.sample.exports import write_exports
from bessmm.data.sample.generator import frequency, recorded_frequency, zone_prices

__all__ = ["frequency", "recorded_frequency", "write_exports", "zone_prices"]
