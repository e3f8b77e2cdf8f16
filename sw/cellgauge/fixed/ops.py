"""The operations that NumPy, C and the hardware all implement, on signed 32-bit words."""

from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import count

STATE_WORDS = 50  # per cell
SETTING_WORDS = 64  # shared by the cells of a frame
TABLE_WORDS = 1024
WINDOW_BITS = 18  # a window entry is as wide as a block RAM's word
MAX_SHIFT = 62


class Op(Enum):
    # Sources. `Node.number` is the constant itself or the word's index.
    CONSTANT = auto()
    SETTING = auto()
    STATE = auto()
    # c ± (a·b >> shift), where c may be absent.
    ROUND = auto()  # the product rounds half up; the sum saturates
    FLOOR = auto()  # the product rounds down; the sum saturates
    WRAP = auto()  # the product rounds half up; the sum is taken modulo 2**32
    SELECT = auto()  # a if c < 0 else b
    MIN = auto()
    MAX = auto()
    AND = auto()
    NORM = auto()  # the 2**k that brings a's highest set bit to bit 30; the sign bit is ignored
    ROOT_NORM = auto()  # 2**(k // 2) for that k; both give 0 when no bit is set
    TABLE = auto()  # table[a + b], the index modulo the table's size
    WINDOW = auto()  # this cell's window[a + b]; mask the index, as builds differ in size
    STORE = auto()  # window[a + b] = the low WINDOW_BITS of c


SOURCES = (Op.CONSTANT, Op.SETTING, Op.STATE)
PRODUCTS = (Op.ROUND, Op.FLOOR, Op.WRAP)


@dataclass(frozen=True, eq=False)
class Node:
    """One operation and its operands. Printing those too would unfold the whole stage."""

    op: Op
    a: "Node | None" = field(default=None, repr=False)
    b: "Node | None" = field(default=None, repr=False)
    c: "Node | None" = field(default=None, repr=False)
    number: int = 0
    shift: int = 0
    subtract: bool = False
    checked: bool = False  # saturation here sets the sticky flag
    serial: int = field(default_factory=count().__next__)  # the order of writing

    @property
    def operands(self) -> tuple["Node", ...]:
        return tuple(node for node in (self.a, self.b, self.c) if node is not None)
