"""The bytes of the profile blob and of saved state. docs/formats.md is their specification."""
