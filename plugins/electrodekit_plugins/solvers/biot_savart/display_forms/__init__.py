"""The surface fields as SymPy for people to read. They are the plain forms, with no guard against rounding."""
