"""What a window condition must supply, and the machinery that all conditions share."""
