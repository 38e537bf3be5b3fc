"""Affine jump diffusions under the pricing measure."""
