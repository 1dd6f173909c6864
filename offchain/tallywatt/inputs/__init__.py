"""From meter files and community.toml to validated periods."""
