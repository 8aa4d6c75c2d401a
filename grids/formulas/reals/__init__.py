"""Real numbers without rounding: fractions where possible, else a closed form with a narrow enclosure."""
