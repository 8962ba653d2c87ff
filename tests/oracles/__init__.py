"""Slow, obvious versions of what the product does fast. They import none of it."""
