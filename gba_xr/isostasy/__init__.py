"""The pull of the relief beyond the cap, and of its Airy roots, over the whole Earth."""
