"""f as an expression, found by calling it on stand-ins for numbers and checked against f."""
