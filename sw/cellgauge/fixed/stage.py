"""Recording an estimator's function as a list of operations."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

from cellgauge.fixed.format import INTEGER, Format
from cellgauge.fixed.ops import (
    SETTING_WORDS,
    STATE_WORDS,
    TABLE_WORDS,
    WINDOW_BITS,
    Node,
    Op,
)
from cellgauge.fixed.values import Expression, Value, constant


@dataclass(frozen=True)
class Layout:
    """The words that an estimator uses, in the order of their addresses."""

    state: Mapping[str, Format] = field(default_factory=dict)
    settings: Mapping[str, Format] = field(default_factory=dict)
    tables: Mapping[str, tuple[Format, int]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        sizes = len(self.state), len(self.settings), sum(n for _, n in self.tables.values())
        if sizes[0] > STATE_WORDS or sizes[1] > SETTING_WORDS or sizes[2] > TABLE_WORDS:
            raise ValueError(f"{sizes} state, setting and table words are more than there are")

    def __or__(self, other: "Layout") -> "Layout":
        return Layout(
            {**self.state, **other.state},
            {**self.settings, **other.settings},
            {**self.tables, **other.tables},
        )

    def word(self, name: str) -> int:
        return list(self.state).index(name)

    def table_start(self, name: str) -> int:
        earlier = list(self.tables.values())[: list(self.tables).index(name)]
        return sum(size for _, size in earlier)


@dataclass(frozen=True, eq=False)
class Stage:
    """Straight-line code for one cell. It reads the old state and window, then writes the new."""

    name: str
    nodes: tuple[Node, ...]  # sources too; each after its operands, and window stores last
    writes: Mapping[int, Node]  # by state word
    guard: int | None  # the stage runs only for cells in which this state word is negative


class Scope:
    """One cell, as an estimator's function sees it.

    Its state words and the settings are attributes. Assigning to a state word rounds to the word's
    format, and later reads see the new value.
    """

    _layout: Layout
    _values: dict[str, Value]
    _stores: list[Node]

    def __init__(self, layout: Layout) -> None:
        values = {
            name: Value(Node(op, number=index), format)
            for op, words in ((Op.SETTING, layout.settings), (Op.STATE, layout.state))
            for index, (name, format) in enumerate(words.items())
        }
        vars(self).update(_layout=layout, _values=values, _stores=[])

    def __getattr__(self, name: str) -> Value:
        if name not in self._values:
            raise AttributeError(f"the layout has no state word or setting called {name!r}")
        return self._values[name]

    def __setattr__(self, name: str, value: Expression | float) -> None:
        format = self._layout.state[name]
        self._values[name] = (
            value.to(format) if isinstance(value, Expression) else constant(value, format)
        )

    __getitem__ = __getattr__
    __setitem__ = __setattr__

    def lookup(self, table: str, index: Value, offset: int = 0) -> Value:
        """Entry `index + offset` of a table."""
        start = constant(self._layout.table_start(table) + offset, INTEGER)
        node = Node(Op.TABLE, index.to(INTEGER).node, start.node)
        return Value(node, self._layout.tables[table][0])

    def recall(self, format: Format, index: Value, offset: int = 0) -> Value:
        """Entry `index + offset` of this cell's window, as it was before the stage."""
        return Value(Node(Op.WINDOW, index.node, constant(offset, INTEGER).node), format)

    def remember(self, value: Value, index: Value, offset: int = 0) -> None:
        """Write entry `index + offset` of this cell's window."""
        if value.format.bits > WINDOW_BITS:
            raise ValueError(f"a window entry has {WINDOW_BITS} bits, not {value.format.bits}")
        self._stores.append(Node(Op.STORE, index.node, constant(offset, INTEGER).node, value.node))


def record(function: Callable[[Scope], None], layout: Layout, guard: str | None = None) -> Stage:
    """Run `function` once, keeping what it needs for its writes and sharing repeated work."""
    scope = Scope(layout)
    function(scope)
    finals = {index: scope[name].node for index, name in enumerate(layout.state)}
    writes = {i: n for i, n in finals.items() if (n.op, n.number) != (Op.STATE, i)}

    shared: dict[tuple[object, ...], Node] = {}
    twin: dict[Node | None, Node | None] = {None: None}
    for node in _needed([*writes.values(), *scope._stores]):
        merged = replace(node, a=twin[node.a], b=twin[node.b], c=twin[node.c])
        twin[node] = shared.setdefault(tuple(vars(replace(merged, serial=0)).values()), merged)
    return Stage(
        function.__name__,
        tuple(shared.values()),
        {index: twin[node] or node for index, node in writes.items()},
        None if guard is None else layout.word(guard),
    )


def _needed(roots: Iterable[Node]) -> list[Node]:
    found: set[Node] = set()
    pending = list(roots)
    while pending:
        if (node := pending.pop()) not in found:
            found.add(node)
            pending += node.operands
    return sorted(found, key=lambda node: (node.op is Op.STORE, node.serial))
