"""The mathematics of the Stay-or-Bypass game. NumPy only: no SUMO, no files."""
