"""The files and the page of a survey."""
