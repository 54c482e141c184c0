"""Time the demo from a slider's event until both pictures are redrawn and laid out.

``python -m tests.benchmarks.slider [CHECKOUT ...]`` times other checkouts of emrot too. They take
turns, ten updates at a time, so that all meet the same load on the machine.
"""

import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from tests.browser import chromium, demo_server, open_demo

SWEEP = """async (first) => {
    const slider = document.querySelector(".values input[type=range]"), times = [];
    for (let angle = first; angle < first + 10; angle++) {
        await new Promise(requestAnimationFrame);
        await new Promise((done) => setTimeout(done, 30));
        const start = performance.now();
        const drawn = new Promise((done) => document.addEventListener("drawn", done));
        slider.value = angle;
        slider.dispatchEvent(new Event("input"));
        await drawn;
        document.body.getBoundingClientRect();
        times.push(performance.now() - start);
    }
    return times;
}"""


def main(checkouts):
    with ExitStack() as stack:
        browser = stack.enter_context(chromium())
        urls = [stack.enter_context(demo_server(checkout))[0] for checkout in checkouts]
        pages = [open_demo(browser, url) for url in urls]
        times = [[page.evaluate(SWEEP, first) for page in pages] for first in range(-150, 150, 10)]
    for checkout, own in zip(checkouts, np.swapaxes(times, 0, 1), strict=True):
        median, high = np.percentile(own, [50, 95])
        print(
            f"{checkout}: a slider's update takes {median:.1f} ms "
            f"(median of 300; 95% are under {high:.0f} ms)."
        )


if __name__ == "__main__":
    main([Path(__file__).parents[2], *map(Path, sys.argv[1:])])
