"""Files and samples in, validated series out."""
