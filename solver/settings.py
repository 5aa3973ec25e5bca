"""The path that older pickles name. It must stay."""

from .model.settings import Settings

__all__ = ["Settings"]
