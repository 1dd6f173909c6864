"""Advice on tomorrow's loads and on investments. Nothing here moves money."""
