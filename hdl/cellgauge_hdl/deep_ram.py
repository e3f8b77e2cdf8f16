"""A RAM of any depth at the speed of one block."""

from collections.abc import Sequence
from functools import reduce
from operator import or_
from typing import Any

from amaranth import Module

from cellgauge_hdl.pipeline import block_ram, read_ram, stage, write_ram

PAGE_WORDS = 2048  # 18 Kb blocks side by side, 9 bits each, reach this depth with no waste


class DeepRam:
    """One write port, and one read port whose word comes two clocks after its address.

    Left to synthesis, a deep RAM gets a wide multiplexer straight after its blocks, whose outputs
    are slow already. If `split`, each page has a register of its own first.
    """

    def __init__(
        self, m: Module, name: str, shape: Any, depth: int, split: bool, init: Sequence[int] = ()
    ) -> None:
        self._m, self._name = m, name
        words = min(depth, PAGE_WORDS) if split else depth
        self._bits = (words - 1).bit_length()
        self._pages = [
            block_ram(m, f"{name}_{n}", shape, min(words, depth - first), init[first:][:words])
            for n, first in enumerate(range(0, depth, words))
        ]

    def write(self, address: Any, word: Any, enable: Any) -> None:
        for number, page in enumerate(self._pages):
            chosen = enable & (address[self._bits :] == number)
            write_ram(self._m, page, address[: self._bits], word, chosen)

    def read(self, address: Any, enable: Any = None) -> Any:
        """The word, or zero if `enable` was low."""
        m, words = self._m, []
        for number, page in enumerate(self._pages):
            name, chosen = f"{self._name}_{number}", 1 if enable is None else enable
            if enable is not None or len(self._pages) > 1:
                chosen = stage(m, f"{name}_chosen", chosen & (address[self._bits :] == number))
            word = read_ram(m, f"{name}_read", page, address[: self._bits])
            words.append(stage(m, f"{name}_word", word, chosen))
        return reduce(or_, words)
