"""The design lab. This package runs in the reader's browser, and page/ is what the reader sees."""
