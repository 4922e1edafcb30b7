"""The three custom resources as pydantic models, and the CRDs generated from them. No I/O."""
