"""The change of variables that the nodes share, and how they agree on it."""
