"""Running jobs in this process. `oprisk serve` with no broker and `oprisk worker` use the same code."""
