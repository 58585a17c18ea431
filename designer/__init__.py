"""Design, prove and confirm calibration schedules for Doppler-division radar.

The names below are the public API; the modules behind them may change.
"""

from typing import TYPE_CHECKING

from simulator.lazy import on_demand

if TYPE_CHECKING:
    from designer.audit import check_schedule
    from designer.catalog import build_catalog, verify_catalog
    from designer.codes import parse_code
    from designer.confirm import simulate
    from designer.diagnose import estimate, find_spurs
    from designer.formats.document import load_schedule, save_schedule
    from designer.formats.firmware import export
    from designer.inspection import check_code
    from designer.pictures import save_plot
    from designer.planning import design, minimum_orders, tradeoff
    from designer.problem import Goal, Problem, Radar
    from designer.profiles import builtin_profiles, load_profile
    from designer.report import render_report
    from designer.schedule import Frame, Schedule
    from simulator.inputs import InputError
else:
    __getattr__ = on_demand(
        __name__,
        {
            "designer.audit": "check_schedule",
            "designer.catalog": "build_catalog verify_catalog",
            "designer.codes": "parse_code",
            "designer.confirm": "simulate",
            "designer.diagnose": "estimate find_spurs",
            "designer.formats.document": "load_schedule save_schedule",
            "designer.formats.firmware": "export",
            "designer.inspection": "check_code",
            "designer.pictures": "save_plot",
            "designer.planning": "design minimum_orders tradeoff",
            "designer.problem": "Goal Problem Radar",
            "designer.profiles": "builtin_profiles load_profile",
            "designer.report": "render_report",
            "designer.schedule": "Frame Schedule",
            "simulator.inputs": "InputError",
        },
    )

__all__ = [
    "Frame",
    "Goal",
    "InputError",
    "Problem",
    "Radar",
    "Schedule",
    "build_catalog",
    "builtin_profiles",
    "check_code",
    "check_schedule",
    "design",
    "estimate",
    "export",
    "find_spurs",
    "load_profile",
    "load_schedule",
    "minimum_orders",
    "parse_code",
    "render_report",
    "save_plot",
    "save_schedule",
    "simulate",
    "tradeoff",
    "verify_catalog",
]


def __dir__() -> list[str]:
    return __all__
