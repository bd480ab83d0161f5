"""Case files: decoding, expressions and the schema."""
