"""Fixing a figure's layout must leave it as Matplotlib would have drawn it."""

import io

import matplotlib.style
import numpy as np
import pytest

from pnfem.drawing import STYLE, lay_out, new_figure


def drawn(limits, scale, *, fixed):
    """The ticks' labels, the offsets, and the axis labels' corners in inches."""
    with matplotlib.style.context(["default", STYLE]):
        figure = new_figure(3.0)
        axes = figure.subplots()
        axes.set(xscale=scale, yscale=scale, xlim=limits, ylim=limits, xlabel="x", ylabel="y\n[m]")
        if fixed:
            lay_out(figure)
        figure.savefig(io.BytesIO(), format="png")
        texts, corners = [], []
        for axis in axes.xaxis, axes.yaxis:
            for tick in (*axis.get_major_ticks(), *axis.get_minor_ticks()):
                if min(limits) <= tick.get_loc() <= max(limits):
                    texts.append(tick.label1.get_text())
            texts.append(axis.get_offset_text().get_text())
            corners.append(axis.label.get_window_extent().extents / figure.dpi)
    return texts, np.array(corners)


@pytest.mark.parametrize(
    ("limits", "scale"),
    [
        ((0.0, 1.0), "linear"),
        ((3.0, -2.0), "linear"),
        ((0.39991, 0.40012), "linear"),
        ((1e-11, 9e-11), "linear"),
        ((0.03, 700.0), "log"),
        ((2.0, 7.0), "log"),
    ],
)
def test_ticks_and_labels_are_those_of_an_unfixed_figure(limits, scale):
    texts, corners = drawn(limits, scale, fixed=True)
    expected_texts, expected_corners = drawn(limits, scale, fixed=False)
    assert texts == expected_texts
    np.testing.assert_allclose(corners, expected_corners, atol=0.02)
