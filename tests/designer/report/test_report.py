"""The review page."""

from html.parser import HTMLParser

import pytest

from designer import Frame, Problem, Radar, Schedule, design, render_report, simulate
from designer.report.maps import frame_map


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("tx", [4, 16])
def test_the_page_is_self_contained_and_maps_every_frame(tx):
    schedule = design(Problem(tx=tx))
    page = Page(render_report(schedule, simulate(schedule)))
    assert {link[:22] for link in page.links} == {"data:image/png;base64,"}
    assert page.tags.count("svg") == len(schedule.frames)
    assert "Audit passed" in page.text and "Confirmed" in page.text


def test_names_and_reasons_stay_text():
    name = '</title></script><script>alert("{{ 1 + 1 }}")</script>'
    schedule = Schedule(
        problem=Problem(tx=2), radar=Radar(name=name, mode=name), status="infeasible", reason=name
    )
    page = Page(render_report(schedule))
    assert "script" not in page.tags and page.text.count(name) == 4


def test_a_files_own_claims_are_not_believed():
    frame = Frame((4, 2), (1, 1), (0, 1))
    schedule = Schedule(
        problem=Problem(tx=2), frames=[frame], status="optimal", simulation={"confirmed": True}
    )
    text = Page(render_report(schedule)).text
    assert "The audit fails" in text and "Not simulated" in text and "Proven" not in text


def test_the_map_tells_clean_lines_from_dirty_ones():
    rows = frame_map(Frame((8, 2, 3), (3, 1, 1), (0,)))
    assert rows[0] == ("Tx0: 3/8", True, [3 / 8], [1 / 8, 1 / 4, 5 / 8, 3 / 4, 7 / 8], [0, 1 / 2])
    assert rows[2] == ("Tx2: 1/3", False, [1 / 3], [2 / 3], [0])
