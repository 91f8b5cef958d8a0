"""What the commands do, and what they say. Their arguments are in the module _gba_command."""
