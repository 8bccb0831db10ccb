"""The random inputs: standard normals to named values, and back."""
