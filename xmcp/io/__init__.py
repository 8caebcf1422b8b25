"""Mast files, reanalysis files and WAsP's .tab."""
