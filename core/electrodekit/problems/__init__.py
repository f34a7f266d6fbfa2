"""The kinds of boundary-value problem, and what each can say about its shape."""
