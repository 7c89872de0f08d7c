"""From a store or a table to today's spectrum."""
