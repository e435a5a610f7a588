"""Routes for those who operate the service: health checks, metrics and the audit log."""
