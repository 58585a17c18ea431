"""Catalogs: every case of a chip as audited and confirmed schedules, with an index.

cases    what a catalog covers, and the work on one case
folder   the index file, and which files are ours to replace
summary  the index in Markdown
workers  cases in parallel
build    a catalog made, or resumed
verify   a catalog checked again
"""

from designer.catalog.build import build_catalog
from designer.catalog.verify import verify_catalog

__all__ = ["build_catalog", "verify_catalog"]
