"""The console: pages for risk managers. They call the API's own functions, under its own checks of scopes."""
