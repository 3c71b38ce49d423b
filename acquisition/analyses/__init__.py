"""The analyses that need the raw stream. Each module declares the kind of its own name."""
