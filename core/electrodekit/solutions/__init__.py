"""What a solver returns, the quantities that it gives, and those that follow from them."""
