"""What the nodes say to each other. Each protocol runs on every transport."""
