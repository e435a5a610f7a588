"""How well a severity fits: bootstrap tests and diagnostic plots."""
