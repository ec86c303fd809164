"""The receiver as firmware runs it: integers only."""
