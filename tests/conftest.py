"""Hypothesis runs seeded and quick; HYPOTHESIS_PROFILE=thorough searches far longer."""

import os

from hypothesis import HealthCheck, settings

_shared = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=25, derandomize=True, **_shared)
settings.register_profile("thorough", max_examples=500, derandomize=False, **_shared)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))
