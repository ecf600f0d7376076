"""Automatic repeat request: detect a damaged frame, and have it sent again."""
