"""Where cells come from: the bank's own losses, other banks', scenarios and credibility."""
