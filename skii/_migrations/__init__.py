"""The readers of older stored formats. They know every model, so they come last."""
