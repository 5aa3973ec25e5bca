"""The path that older pickles name. It must stay."""

from .model.instance import Instance

__all__ = ["Instance"]
