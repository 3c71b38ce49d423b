"""Models that follow a run as it is recorded, and their plots."""
