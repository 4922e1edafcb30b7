"""The labels, annotations and object names that users and stored objects depend on."""
