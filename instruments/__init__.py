"""What the builder and the player share: the model, its store and the bundled databases."""
