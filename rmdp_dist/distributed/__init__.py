"""Ray alone: connecting, sampler and learner actors, and jobs."""
