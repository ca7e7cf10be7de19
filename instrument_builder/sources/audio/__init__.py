"""Audio files, decoded, cleaned and split into notes."""
