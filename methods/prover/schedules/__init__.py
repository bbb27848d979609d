"""Bounds over many periods. It imports `chains`, `dispatch` and the shared proof."""
