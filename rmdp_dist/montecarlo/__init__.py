"""Sampling, estimators, policy updates, adversaries, RMCPMD and the worst-case search."""
