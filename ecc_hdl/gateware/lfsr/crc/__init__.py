"""CRC cores."""
