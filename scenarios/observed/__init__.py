"""A site's detector stations: where they stand, what they saw, and the demand that follows from it."""
