"""What depends on the shifts α and the poles β alone."""
