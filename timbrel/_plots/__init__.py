"""Pictures of instruments and of their notes."""

from timbrel._plots.picture import plot

__all__ = ["plot"]
