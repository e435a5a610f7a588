"""From the bytes of a file to numbered rows of text. Nothing here knows what a loss is."""
