"""The loss register: datasets, the versions of their losses, and what models read from them."""
