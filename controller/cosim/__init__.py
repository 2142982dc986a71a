"""One run against SUMO. Start reading at loop.py."""
