"""Is the array healthy, and what changed? The answer, from a store's tables."""
