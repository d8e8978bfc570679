"""Communication: the only code that moves values between nodes, and counts them."""
