"""What all routes share: authentication, body limits, idempotency, error responses and the OpenAPI file."""
