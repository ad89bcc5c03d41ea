"""A whole team in one state, from its shared measurements. See docs/teams.md and estimator.py."""
