"""The analyses that can follow a run. Each module declares the kind of its own name."""
