"""Hypothesis profiles: `ci` is seeded and quick; `--hypothesis-profile=long` explores."""

from hypothesis import HealthCheck, settings

_UNTIMED = {"deadline": None, "database": None, "suppress_health_check": [HealthCheck.too_slow]}

settings.register_profile("ci", max_examples=40, derandomize=True, **_UNTIMED)
settings.register_profile("long", max_examples=1000, derandomize=False, print_blob=True, **_UNTIMED)
settings.load_profile("ci")
