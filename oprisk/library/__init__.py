"""The calculations as a notebook calls them: on plain lists and arrays, with arguments that will be kept for ever."""

from oprisk.diagnostics import ModelWarning

Doubt = ModelWarning
"""Its name in the first release."""
