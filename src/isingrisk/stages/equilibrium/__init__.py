"""What each institution is worth after the shock: market values for holdings, and clearing for banks."""
