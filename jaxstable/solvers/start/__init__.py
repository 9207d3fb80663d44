"""The loops on the least-squares system that find a start near a good mode."""
