"""Any linear model, from the caller's arrays to the fitted attributes."""
