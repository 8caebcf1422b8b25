"""The fitted `Model`: its data, its views and its file."""
