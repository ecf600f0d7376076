"""One end of a two-way link that sends frames again until they arrive."""
