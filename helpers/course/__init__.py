"""The course as a whole: copies for students, the static site, and the scorecard."""
