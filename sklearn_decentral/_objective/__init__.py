"""The local objectives of a linear model: maths that sends nothing."""
