"""Keeping each lane's block RAM together on a large ECP5.

nextpnr's placer scatters RAM when little of it is left free, and the wires to it then neither meet
timing nor route. Once the RAM is pinned, the placer draws each lane's logic to it.
"""

import json
import re
from pathlib import Path

# The 85F's blocks lie in four rows, in groups of four that start at these columns.
ROWS = (22, 46), (70, 82)
GROUPS = 4, 13, 22, 31, 40, 49, 58, 69, 78, 87, 96, 105, 114
CENTRAL_COLUMNS = 2  # on either side; left free for the program memory and the serial bridge
DEEP_SLOTS = 32  # with fewer cells in a lane, the placer does as well alone


def quadrants() -> list[list[str]]:
    """The sites of each quarter of the die, from its middle outwards."""
    columns = [(first + 2 * n, n) for first in GROUPS for n in range(4)]
    middle = len(columns) // 2
    sides = columns[:middle][::-1], columns[middle:]
    return [
        [f"X{x}/Y{y}/EBR{n}" for x, n in side[CENTRAL_COLUMNS:] for y in rows]
        for rows in ROWS
        for side in sides
    ]


def choose_sites(blocks: list[str], lanes: int) -> dict[str, str]:
    """A site for each block of the lanes, by its name in the netlist; none if they do not fit.

    Two lanes share a table, so they lie on either side of it.
    """

    def named(owner: str) -> list[str]:
        return sorted(name for name in blocks if re.search(rf"\.{owner}\.", name))

    sites = quadrants()
    wanted: list[list[str]] = [[] for _ in sites]
    for pair in range(-(-lanes // 2)):
        first, second = named(f"lane_{2 * pair}"), named(f"lane_{2 * pair + 1}")
        wanted[pair % len(sites)] += [*first, *named(f"table_{pair}"), *reversed(second)]
    if any(len(names) > len(free) for names, free in zip(wanted, sites, strict=True)):
        return {}
    return {
        name: site
        for names, free in zip(wanted, sites, strict=True)
        for name, site in zip(names, free, strict=False)
    }


def pin_ram(netlist: Path, lanes: int) -> None:
    """Write the sites into Yosys's JSON netlist for an 85F."""
    design = json.loads(netlist.read_text())
    cells = design["modules"]["top"]["cells"]
    blocks = [name for name, cell in cells.items() if cell["type"] == "DP16KD"]
    for name, site in choose_sites(blocks, lanes).items():
        cells[name]["attributes"]["BEL"] = site
    netlist.write_text(json.dumps(design))
