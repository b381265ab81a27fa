"""Records what the user stated, and checks it."""
