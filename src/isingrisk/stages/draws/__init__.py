"""How much the answers depend on which sparse network lies behind the totals."""
