"""Tables and options in, checked arrays out. Internal: nothing here is public."""
