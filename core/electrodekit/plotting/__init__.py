"""Pictures of models and sweeps."""
