"""Opens a page in headless Chromium, with no network."""

import re
import subprocess

from export.building import require

_FLAGS = "--headless --no-sandbox --use-angle=swiftshader --enable-unsafe-swiftshader --enable-logging=stderr"
_ADVICE = "willReadFrequently|GPU stall due to ReadPixels"  # the browser's own, on canvas and GPU performance


def opened(address, scratch):
    """Return the markup without its scripts. The console must be silent, and nothing may come from elsewhere."""
    require("chromium")
    command = ["chromium", *_FLAGS.split(), "--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={scratch}"]
    command += ["--virtual-time-budget=5000", "--dump-dom", address]
    page = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert [line for line in page.stderr.splitlines() if ":CONSOLE" in line and not re.search(_ADVICE, line)] == []
    markup = re.sub(r"<script.*?</script>", "", page.stdout, flags=re.DOTALL)
    assert not re.search(r'(src|href)="(http|//)', markup)
    return markup
