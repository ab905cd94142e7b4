"""What is believed of a spectrum, and how firmly."""
