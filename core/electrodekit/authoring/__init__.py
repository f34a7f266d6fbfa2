"""For authors of geometries: a scaffold, checks of the physics, and comparison with an independent solver."""
