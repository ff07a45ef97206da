"""Protobuf code, written by scripts/generate."""
