"""The HTTP API. `service.Service` is the way in."""
