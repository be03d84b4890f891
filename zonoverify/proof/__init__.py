"""Writes certificates. Floating point proposes here, and the checker decides."""

from zonoverify.proof.certificate import Certificate, prove
from zonoverify.proof.errors import ProofError

__all__ = ["Certificate", "ProofError", "prove"]
