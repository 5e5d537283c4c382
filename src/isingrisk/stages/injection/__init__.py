"""Capital injection: how much money to put into which banks."""
