"""Read any input into a picture, and write outputs safely."""
