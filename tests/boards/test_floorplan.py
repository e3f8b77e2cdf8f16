import re

from cellgauge_boards.floorplan import choose_sites


def blocks(lanes, each):
    names = [f"datapath.lane_{n}.bank_c.0.{k}" for n in range(lanes) for k in range(each)]
    tables = [f"datapath.table_{n}.0.{k}" for n in range(-(-lanes // 2)) for k in range(2)]
    return [*names, *tables, "datapath.sequencer.program_0.0.0"]


def test_each_lane_of_the_largest_build_gets_a_patch_of_its_own():
    sites = choose_sites(blocks(8, 23), 8)
    assert len(set(sites.values())) == len(sites) == 8 * 23 + 8
    for lane in range(8):
        own = [re.findall(r"\d+", site) for name, site in sites.items() if f"lane_{lane}." in name]
        columns, rows = ([int(site[axis]) for site in own] for axis in (0, 1))
        assert max(columns) - min(columns) < 30 and max(rows) - min(rows) <= 24


def test_lanes_too_large_for_a_quarter_of_the_die_are_left_to_the_placer():
    assert choose_sites(blocks(2, 80), 2) == {}
