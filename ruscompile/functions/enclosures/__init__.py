"""Taylor models: NumPy's functions on whole cells of inputs. They know nothing of a user's f."""
