"""What every folder needs: checks of arguments, the keys of compiled code, threads and warnings."""
