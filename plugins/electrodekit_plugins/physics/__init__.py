"""Physics: each adds parameters and quantities to any model that has what it needs."""
