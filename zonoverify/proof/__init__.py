"""Writes certificates. Floating point proposes here, and the checker decides."""

from zonoverify.proof.certificate import Certificate, prepare, prove
from zonoverify.proof.errors import ProofError

__all__ = ["Certificate", "ProofError", "prepare", "prove"]
