"""The searches that methods are built from. Each is a generator that a method enters with `yield from`."""
