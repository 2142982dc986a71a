"""What to run: validated settings, demand over time, count files, the built-in scenarios."""
