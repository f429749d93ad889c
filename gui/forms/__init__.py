"""Fields and forms, generated from the fields that the models declare."""
