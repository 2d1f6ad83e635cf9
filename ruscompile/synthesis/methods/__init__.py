"""The synthesis methods. A module here that defines `METHODS` is found without being listed."""
