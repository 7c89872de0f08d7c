"""The paper's model: one isolated homogeneous patch, from its load to its emitted signal."""
