"""Authentication and authorisation: API keys, their scopes, and the audit log."""
