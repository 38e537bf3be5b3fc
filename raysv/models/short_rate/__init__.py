"""The five short-rate diffusions of Yun (2009), section 2.4."""
