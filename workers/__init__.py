"""The Celery worker, and the entry point of the `oprisk` command."""
