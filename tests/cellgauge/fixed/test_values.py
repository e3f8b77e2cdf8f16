import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellgauge.fixed import (
    INTEGER,
    Divisor,
    Format,
    Layout,
    maximum,
    record,
    relaxation,
    sqrt,
    where,
)
from cellgauge.fixed.evaluate import Memories, evaluate
from cellgauge.fixed.ops import SOURCES

X, Y, OUT = Format(4), Format(0.25), Format(16)
LAYOUT = Layout({"x": X, "y": Y, "out": OUT})


def run(function, x, y=0.0):
    """The function's `out`, the inputs as they were rounded, and whether it saturated."""
    memories = Memories.empty(np.size(x), 0)
    memories.state[0], memories.state[1] = X.encode(x), Y.encode(y)
    inputs = X.decode(memories.state[0]), Y.decode(memories.state[1])
    stage = record(lambda cell: setattr(cell, "out", function(cell.x, cell.y)), LAYOUT)
    evaluate(stage, memories, np.arange(np.size(x)))
    return OUT.decode(memories.state[2]), *inputs, memories.saturated


@given(st.floats(-4, 3.99), st.floats(-0.25, 0.249))
def test_a_sum_of_products_is_right_to_a_few_steps(x, y):
    out, x, y, saturated = run(lambda x, y: 1.5 - x * y + 0.3 * x - (x + y) * y / 2, x, y)
    assert out == pytest.approx(1.5 - x * y + 0.3 * x - (x + y) * y / 2, abs=3 * OUT.step)
    assert not saturated


@given(st.floats(-4, 3.99), st.floats(-0.25, 0.249))
def test_conditions_follow_boolean_logic(x, y):
    def choose(x, y):
        return where(((x < 1) & ~(y >= 0)) | ((x > 2.5) & (x * x <= 9)), maximum(x, -2), 3)

    out, x, y, _ = run(choose, x, y)
    chosen = ((x < 1) & (y < 0)) | ((x > 2.5) & (x * x <= 9))
    assert out == pytest.approx(np.where(chosen, np.maximum(x, -2), 3), abs=OUT.step)


def test_saturation_is_flagged_unless_intended():
    assert run(lambda x, y: 5 * x, [1, 3.9])[0] == pytest.approx([5, 16])
    assert run(lambda x, y: 5 * x, [1, 3.9])[-1]
    assert not run(lambda x, y: (5 * x).clipped(OUT), [1, -3.9])[-1]


def test_functions_hold_their_stated_accuracy_over_the_whole_range():
    values = np.geomspace(1e-6, 3.99, 3000)
    out, x, y, _ = run(lambda x, y: Divisor(x).divide(y, OUT), values, np.minimum(9 * values, 0.2))
    np.testing.assert_allclose(out, y / x, atol=8 * OUT.step)
    out, x, *_ = run(lambda x, y: sqrt(x, OUT), values)
    np.testing.assert_allclose(out, np.sqrt(x), rtol=4e-4)
    out, x, *_ = run(lambda x, y: relaxation(4 * x), values)
    np.testing.assert_allclose(out, -np.expm1(-4 * x), rtol=4e-4, atol=2 * OUT.step)


def test_repeated_and_unused_work_costs_nothing():
    def step(cell):
        _ = cell.x * cell.x + 1
        cell.out = (cell.x * cell.y).to(OUT) + 4 * (cell.x * cell.y).to(OUT).scaled(1 / 4)

    assert sum(node.op not in SOURCES for node in record(step, LAYOUT).nodes) == 2


def test_mistakes_are_refused_while_recording():
    with pytest.raises(TypeError, match="where"):
        run(lambda x, y: x if x < y else y, 0)
    with pytest.raises(TypeError, match="format before comparing"):
        run(lambda x, y: where(x - y > 2, x, y), 0)
    with pytest.raises(ValueError, match="power of two"):
        Format(3)
    with pytest.raises(ValueError, match="more than there are"):
        Layout({f"w{n}": INTEGER for n in range(51)})
