"""The Pydantic bases and field types that the features share."""
