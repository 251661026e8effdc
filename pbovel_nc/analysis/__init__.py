"""Selections and calculations: frames, fits, comparisons, and pandas tables."""
