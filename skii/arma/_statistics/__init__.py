"""The statistics that test a point."""
