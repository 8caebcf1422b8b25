"""To be deleted once the report no longer imports it."""
