"""Tables of what other methods have measured."""
