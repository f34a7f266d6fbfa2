"""From keywords to a problem, from the problem to its solution, and from that to numbers or closed forms."""
