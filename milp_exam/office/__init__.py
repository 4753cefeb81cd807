"""An exam office's tables: reading them as people keep them, and writing them."""
