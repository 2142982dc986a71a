"""The controllers that come with the project, each written against the public `Strategy` interface alone."""
