"""Input: files, frames and the checks they pass before any model sees them."""
