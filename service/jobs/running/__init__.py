"""What the tasks do. `oprisk serve` with no broker and a Celery worker use the same code."""
