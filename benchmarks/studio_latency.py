"""The studio's time from key to sound, in headless Chromium on loopback.

It runs from the key event's timestamp to the moment at which, by the browser's own account, the
first sample over -80 dB leaves its output. From silence the page's buffer is empty. During play,
which is the slower case, it is full: a note on a muted channel then keeps the stream going.
"""

import argparse
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterable

import numpy as np
from playwright.sync_api import Page, sync_playwright

PROBE = """async () => {
  const { context, output } = await import("/static/sound.js");
  const source = `registerProcessor("probe", class extends AudioWorkletProcessor {
    quiet = 0;
    process([[samples = []]]) {
      const first = samples.findIndex((sample) => Math.abs(sample) > 1e-4);
      if (first >= 0 && this.quiet > 40) this.port.postMessage((currentFrame + first) / sampleRate);
      this.quiet = first < 0 ? this.quiet + 1 : 0;
      return true;
    }
  })`;
  const file = new Blob([source], { type: "text/javascript" });
  await context.audioWorklet.addModule(URL.createObjectURL(file));
  const probe = new AudioWorkletNode(context, "probe");
  output.connect(probe).connect(context.destination);
  let pressed;
  window.delays = [];
  addEventListener("keydown", (event) => (pressed = event.timeStamp));
  probe.port.onmessage = ({ data: seconds }) => {
    const { contextTime, performanceTime } = context.getOutputTimestamp();
    if (pressed) delays.push(performanceTime + 1000 * (seconds - contextTime) - pressed);
    pressed = undefined;
  };
}"""
MUTED_NOTE = ([0xB1, 7, 0], [0x91, 60, 100])


def command(page: Page, name: str, argument: object) -> None:
    send = "async (c) => (await import('/static/sound.js')).command(...c)"
    page.evaluate(send, [name, argument])


def gaps(page: Page) -> int:
    return page.evaluate("async () => (await import('/static/sound.js')).buffer.gaps")


def measure(page: Page, label: str, presses: Iterable[object]) -> None:
    page.evaluate("delays.length = 0")
    before, began = gaps(page), time.perf_counter()
    for _ in presses:
        page.keyboard.press("h", delay=120)
        time.sleep(0.55)
    delays = np.array(page.evaluate("delays"))
    print(
        f"{label}: median {np.median(delays):.0f} ms, 95% {np.percentile(delays, 95):.0f} ms, "
        f"worst {delays.max():.0f} ms over {len(delays)} presses; "
        f"{gaps(page) - before} gaps in {time.perf_counter() - began:.0f} s"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--presses", type=int, default=40)
    parser.add_argument("--build", help="a folder of recordings: also measure while it is built")
    options = parser.parse_args()
    presses = range(options.presses)
    arguments = [sys.executable, "-m", "timbrel", "studio", "--port", "0", "--no-browser"]
    # In a session of its own, as in a terminal: Linux shares the cores out by session.
    with subprocess.Popen(
        arguments, stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as server:
        try:
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
                page = browser.new_page(bypass_csp=True)  # which would refuse the probe
                page.goto(server.stdout.readline().strip())
                page.wait_for_selector("#pad[aria-busy=false]")
                page.keyboard.press("Escape")
                page.evaluate(PROBE)
                command(page, "reverb", 0)
                command(page, "settings", {"release": 0.02})
                time.sleep(2)
                measure(page, "from silence", presses)
                for message in MUTED_NOTE:
                    command(page, "midi", message)
                measure(page, "during play", presses)
                if options.build:
                    page.set_input_files("#folder", options.build)
                    page.wait_for_selector("#work")
                    measure(page, "during a build", iter(lambda: page.is_visible("#work"), False))
        finally:
            server.send_signal(signal.SIGINT)
    print(f"load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")


if __name__ == "__main__":
    main()
