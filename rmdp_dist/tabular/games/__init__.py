"""The policy against nature without a contraction: graphs, strategies and their certificates."""
