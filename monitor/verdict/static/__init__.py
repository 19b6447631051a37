"""The paper's world: one set of limits for each departure, and a solver that prices any levels exactly."""
