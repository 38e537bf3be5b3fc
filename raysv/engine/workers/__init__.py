"""What a worker process receives, runs and sends back."""
