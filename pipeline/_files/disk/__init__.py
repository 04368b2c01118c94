"""Bytes on the disk: decoding text, and writing a file whole or not at all."""
