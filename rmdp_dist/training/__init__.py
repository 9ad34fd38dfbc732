"""A spec made into a task, and the learner that steps it."""
