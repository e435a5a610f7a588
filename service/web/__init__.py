"""What all routes share: problem bodies, guards, logs, metrics and the OpenAPI file."""
