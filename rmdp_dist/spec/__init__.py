"""The spec: YAML, overrides, the schema, and the files and modules that it names."""
