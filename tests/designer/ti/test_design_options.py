"""The changes that a refusal names lead to schedules that the format takes."""

from dataclasses import replace
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from designer import Frame, design
from designer.formats.profiles import load_profile
from designer.model.refusals import DoesNotFit
from designer.ti.cfg_blocks import lut_for
from designer.ti.chips import studio_options, sub_frame_options
from designer.ti.exporter import check_fit, ti_text
from tests.support.schedules import expected_states
from tests.support.studio import play_lua
from tests.support.ti_files import STOCK, nearest, of_codes, rough_errors, tables_of


@settings(max_examples=40)
@given(st.integers(513, 65536) | st.sampled_from([771, 768, 65536]))
def test_whatever_the_search_admits_under_an_option_has_a_table(ramps):
    options = studio_options(of_codes(STOCK, code=STOCK, ramps=ramps))
    assert options
    for option in options:
        own = option.get("ramps", ramps)
        assert (option["table_ramps"], option["bits"]) == (512, 6)
        lengths = [n for n in range(1, 513) if own % n == 0]
        for period in lengths:
            assert any(n % period == 0 and own // n <= 255 for n in lengths)


@pytest.mark.parametrize("ramps", [768, 1000, 771])
def test_an_option_gives_a_design_that_plays(ramps):
    problem = load_profile("awr2944").problem(ramps=ramps)
    with pytest.raises(DoesNotFit) as caught:
        ti_text(tables_of(design(problem)), "ti-lua")
    tried = (design(replace(problem, **option)) for option in caught.value.options)
    schedule = next(own for own in tried if own.frames)
    sent = play_lua(ti_text(tables_of(schedule), "ti-lua").text, "awr2944")
    assert sent == [nearest(frame.shifts, schedule.problem.ramps) for frame in schedule.frames]
    assert ramps <= schedule.problem.ramps < ramps + 60


def test_one_option_mends_every_fault():
    with pytest.raises(DoesNotFit, match="7 bits") as caught:
        check_fit(of_codes("0,1/101", bits=7, ramps=255), "ti-cfg", None, 7)
    assert caught.value.options[0] == {"bits": 6, "ramps": 256, "max_order": 38}


@settings(max_examples=30)
@given(st.sampled_from([256, 384, 512, 768]), st.data())
def test_orders_that_divide_such_ramps_share_a_line(ramps, data):
    option = sub_frame_options(of_codes("0,1/2", ramps=ramps), 96)[0]
    assert option["table_ramps"] < option["ramps"] == ramps
    orders = st.sampled_from([n for n in range(1, 65) if ramps % n == 0])
    shifts = st.builds(
        lambda factor, order: Fraction(factor, order) % 1, st.integers(0, 63), orders
    )
    frame = Frame.from_code(data.draw(st.tuples(*4 * [shifts])))
    assert lut_for(list(zip(*expected_states(frame, frame.period), strict=True))) is not None


def test_no_option_keeps_an_order_whose_table_is_too_long():
    corrected = tables_of(of_codes("0,1/64"), corrections=rough_errors(2))
    odd = tables_of(of_codes("0,1/63", calibrate_order=63, ramps=255))
    for tables in (corrected, odd):
        with pytest.raises(DoesNotFit, match="ti-lua") as caught:
            ti_text(tables, "ti-cfg")
        assert [option["max_order"] for option in caught.value.options] == [38]
