import numpy as np
from matplotlib.figure import Figure

from feederbench.report.figures.scales import log_scale


def test_a_log_axis_has_a_tick_however_narrow_its_range():
    ax = Figure().subplots()
    for value in [*np.geomspace(1e-3, 1e-2, 60), 1e-15]:
        log_scale(ax, "x", [value])
        low, high = ax.get_xlim()
        assert any(low <= tick <= high for tick in ax.get_xticks()), value
