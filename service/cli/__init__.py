"""The `oprisk` command."""
