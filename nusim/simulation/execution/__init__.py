"""Planning a task, and running its trials on threads or a cluster."""
