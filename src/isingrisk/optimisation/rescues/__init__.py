"""Whom to rescue in one scenario. `search.best_rescues` is the way in."""
