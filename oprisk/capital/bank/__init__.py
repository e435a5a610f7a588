"""From the cells' models to the bank's figures: dependence, insurance and allocation."""
