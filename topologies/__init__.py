"""Ready topology files."""
