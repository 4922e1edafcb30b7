"""What each replica serves: admission webhooks, the API for applications, and health."""
