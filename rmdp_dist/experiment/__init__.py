"""The verbs: run, sweep, resume, evaluate and submit."""
