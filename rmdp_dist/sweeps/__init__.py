"""Search spaces, searchers, trials and Ray Tune."""
