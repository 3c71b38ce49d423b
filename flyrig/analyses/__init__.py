"""The analyses that fit or run models, which take too long to follow a run.

Each module declares the kind of its own name, and leaves its numerical work to `analysis`.
"""
