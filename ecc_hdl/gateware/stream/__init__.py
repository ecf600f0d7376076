"""What stream cores are made of."""
