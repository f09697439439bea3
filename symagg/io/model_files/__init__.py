"""From TOML to models."""
