"""The stages of an analysis, a folder for each. `registry` lists them."""
