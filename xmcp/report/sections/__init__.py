"""The parts of the page. Each function takes the analysis and gives its blocks; with none, it is left out."""
