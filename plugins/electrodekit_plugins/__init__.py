"""The built-in plugins. They load through entry points, and import only the core's public names, as anyone's do."""
