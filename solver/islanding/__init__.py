"""Choose the islands: the paper's objective, and three methods that minimise it."""
