"""Catalogs: every case of a chip as audited and confirmed schedules, with an index."""
