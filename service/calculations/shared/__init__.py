"""The parts of requests and results that several calculations use."""
