"""Check a table's poses against its images and a map, and repair them.

`workflow` leads through the steps: `sample` draws rows, `stacks` finds their images, `fourier` and
`ctf` make images and map comparable, `search` scores each of the `repairs`, `verdict` weighs the
evidence for the best, `result` puts it in words, and `mend` writes the table.
"""
