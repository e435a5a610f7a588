"""The HTTP service and its command line. Private: programs rely on the routes, commands and settings."""
