"""Authentication and authorisation: API keys, OIDC tokens, their scopes, and the audit log."""
