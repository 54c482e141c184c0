"""Tell whose table a block is, and which of its columns are the angles."""
