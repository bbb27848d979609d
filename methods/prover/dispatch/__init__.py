"""Bounds on one topology, whatever its units do. It imports only the shared proof."""
