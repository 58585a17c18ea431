"""Radars described in a file: the built-in profiles, TOML profiles and TI's .cfg files."""

from designer.profiles.loading import builtin_profiles, load_profile
from designer.profiles.profile import Mode, Profile

__all__ = ["Mode", "Profile", "builtin_profiles", "load_profile"]
