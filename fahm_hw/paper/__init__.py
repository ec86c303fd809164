"""The figures, table and statements of the paper (arXiv 2605.06958), measured again."""
