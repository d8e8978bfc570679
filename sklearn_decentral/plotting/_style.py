"""What the displays share."""

MARKERS = "o", "s", "^", "D", "v", "P", "X"
