"""How a message gets from a node to its neighbour: in memory, or by MPI."""
