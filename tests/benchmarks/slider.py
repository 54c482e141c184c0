"""Time the demo from a slider's event until both pictures are redrawn and laid out."""

import numpy as np

from tests.browser import demo_page

SWEEP = """async () => {
    const slider = document.querySelector("#source-panel input[type=range]"), times = [];
    for (let angle = -150; angle < 150; angle++) {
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

if __name__ == "__main__":
    with demo_page() as page:
        median, high = np.percentile(page.evaluate(SWEEP), [50, 95])
    print(f"A slider's update takes {median:.0f} ms (median of 300; 95% are under {high:.0f} ms).")
