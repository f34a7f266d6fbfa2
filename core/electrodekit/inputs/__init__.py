"""Parameters, units, tables and files, as people type them."""
