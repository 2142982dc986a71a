"""What every layer uses and no road needs: errors, safe reading and writing, and the console."""
