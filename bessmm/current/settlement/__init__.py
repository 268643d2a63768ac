"""What really happens to a day's bids, minute by minute. Nothing here imports the model."""
