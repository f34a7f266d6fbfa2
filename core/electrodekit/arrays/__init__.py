"""Array types, and how work on many points or many rows is divided."""
