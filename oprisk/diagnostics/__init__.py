"""What the numerics tell their user: errors, warnings, and checks of parameters."""

from oprisk.diagnostics.errors import ModelError, naming
from oprisk.diagnostics.formatting import format_amount, format_estimate
from oprisk.diagnostics.messages import Message, Option, reword
from oprisk.diagnostics.warnings import ModelWarning, from_part

__all__ = [
    "Message",
    "ModelError",
    "ModelWarning",
    "Option",
    "format_amount",
    "format_estimate",
    "from_part",
    "naming",
    "reword",
]
