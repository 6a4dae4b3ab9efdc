"""Random logins, activations, reloads and crashes, with a history for the naive model to check."""
