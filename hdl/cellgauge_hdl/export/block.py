"""The block as an integrator sees it: one Verilog file, with each bus's customary port names."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version

from amaranth import ClockDomain, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cellgauge.errors import InputError
from cellgauge_hdl.build import Build
from cellgauge_hdl.buses.avalon import Avalon
from cellgauge_hdl.buses.axi4_lite import Axi4Lite
from cellgauge_hdl.buses.wishbone import Wishbone
from cellgauge_hdl.top import Top
from cellgauge_hdl.verilog import to_verilog

# The warnings of `verilator --lint-only -Wall` that the file turns off, and why each is harmless.
WAIVERS = {
    "ASCRANGE": "with one lane, or one cell a lane, an index of no bits is declared and not used",
    "CASEOVERLAP": "a multiplexer is printed as a `casez` on selects that are one-hot",
    "DECLFILENAME": "one file holds every module",
    "PROCASSINIT": "each register has a power-up value, as is usual on an FPGA",
    "UNUSEDSIGNAL": "some bus inputs, and the spare bits of sums and products, are not needed",
    "WIDTHEXPAND": "an operand is left for Verilog's own rules to extend",
    "WIDTHTRUNC": "`x == 0` is printed as `!x`, and the choice of one bit as a shift",
}


@dataclass(frozen=True)
class Bus:
    """An adapter and the names of its pins."""

    title: str
    adapter: Callable[[], wiring.Component]
    clock: str
    reset: str
    pin: Callable[[str, bool], str]  # from the adapter's name for it, and whether it is an output

    @property
    def reset_is_low(self) -> bool:
        return self.reset.endswith("n")


def _wishbone_pin(name: str, output: bool) -> str:
    return f"wb_{name.partition('_')[0]}_{'o' if output else 'i'}"


BUSES = {
    "wishbone": Bus("Wishbone B4", Wishbone, "wb_clk_i", "wb_rst_i", _wishbone_pin),
    "axi4-lite": Bus("AXI4-Lite", Axi4Lite, "aclk", "aresetn", lambda name, _: f"s_axi_{name}"),
    "avalon": Bus("Avalon-MM", Avalon, "clk", "reset", lambda name, _: f"avs_s0_{name}"),
}


def find_bus(name: str) -> Bus:
    if name not in BUSES:
        raise InputError(f"there is no bus {name!r}; choose from {', '.join(BUSES)}")
    return BUSES[name]


class Block(wiring.Component):
    """A `Top` whose clock, synchronous reset and bus signals are pins named as `bus` says."""

    def __init__(self, build: Build, bus: Bus) -> None:
        self._top, self._bus = Top(build, bus.adapter()), bus
        inner = self._top.signature.members
        self._names = {
            name if name == "irq" else bus.pin(name, member.flow is Out): name
            for name, member in inner.items()
        }
        pins = {pin: inner[name] for pin, name in self._names.items()}
        super().__init__({bus.clock: In(1), bus.reset: In(1), **pins})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.top = self._top
        m.domains.sync = domain = ClockDomain()
        reset = getattr(self, self._bus.reset)
        m.d.comb += [
            domain.clk.eq(getattr(self, self._bus.clock)),
            domain.rst.eq(~reset if self._bus.reset_is_low else reset),
        ]
        for pin, name in self._names.items():
            outer, inner = getattr(self, pin), getattr(self._top, name)
            driven = self.signature.members[pin].flow is Out
            m.d.comb += outer.eq(inner) if driven else inner.eq(outer)
        return m


def describe(build: Build) -> str:
    """A build in one line."""
    names = ", ".join(algorithm.name for algorithm in build.algorithms)
    return f"cells {build.cells}, lanes {build.lanes}, window {build.window_entries}; {names}"


def verilog(build: Build, bus: Bus, name: str = "cellgauge") -> str:
    """Verilog-2005 with no vendor cells, whose top module is `name`."""
    lines = [
        f"// cellgauge {version('cellgauge')} on {bus.title}. Generated; MIT licence.",
        f"// {describe(build)}",
        "// The program and its constants are the initial contents of RAMs, as an FPGA loads them.",
        "",
        "// verilator lint_save",
    ]
    for warning, reason in WAIVERS.items():
        lines += [f"// Waived: {reason}.", f"// verilator lint_off {warning}"]
    return "\n".join([*lines, to_verilog(Block(build, bus), name), "// verilator lint_restore\n"])
