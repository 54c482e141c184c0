"""An output holds all that was written to it."""

import numpy as np

from emrot.streaming.output import open_output


def test_a_write_of_several_pieces_arrives_whole(tmp_path):
    numbers = np.arange(400_001)
    with open_output(tmp_path / "a.bin", overwrite=False) as stream:
        stream.writelines([b"start", numbers.data, b"end"])
    assert (tmp_path / "a.bin").read_bytes() == b"start" + numbers.tobytes() + b"end"
