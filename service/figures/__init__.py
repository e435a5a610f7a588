"""The official capital figure of a dataset: proposed by one person, approved by another, and never edited."""
