"""A user's Gymnasium simulator as a problem."""
