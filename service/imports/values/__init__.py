"""From the text of a cell to an amount, a date or a currency, in the format that its whole column shows."""
