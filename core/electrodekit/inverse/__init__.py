"""Working backwards from a quantity to the parameters: `ek.derivative`, `ek.tune` and `ek.fit`."""
