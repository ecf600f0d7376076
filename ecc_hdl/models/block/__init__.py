"""Binary linear block codes."""
