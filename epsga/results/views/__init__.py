"""What each kind of plot draws on a matplotlib figure."""

from epsga.extras import require

require("matplotlib", "Plots")

BLUE, BAND = "#1f5fa8", "#f6c177"
