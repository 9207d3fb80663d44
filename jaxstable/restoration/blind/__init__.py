"""Finding an unknown blur from the data."""
