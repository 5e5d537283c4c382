"""What all figures share. A figure reads stored results and computes none."""
