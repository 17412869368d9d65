"""DISTIQUE: trees from anchored distances."""
