"""One collapse: the load, the forces, the integrator and the emitted signal."""
