"""The one place where nodes become gates. Only `to_cirq` imports Cirq."""
