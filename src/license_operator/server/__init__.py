"""What each replica serves: admission webhooks and health."""
