"""Generated from package.json by scripts/generate-version.js."""

__version__ = "0.2.0"
