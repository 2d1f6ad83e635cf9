"""A user's function, frozen when `approximate` is called. `user_function` joins three parts.

- `values` calls f at points, and keeps what it gave. That is the only truth.
- `tracing` turns f into an expression, and holds that expression to those values.
- `enclosures` is arithmetic on whole cells of inputs, by which an expression is bounded.
"""
