"""A real server in a process of its own, and the system's Chromium, for browser tests and benchmarks."""

import os
import shutil
import subprocess
import sys
import tempfile

# Each new window would spend a second of CPU on an address bar that nobody sees.
_UNSEEN = "WebUIOmniboxPopup,WebUIOmniboxAimPopup"
# Chromium heeds only the last --disable-features, so those that Playwright turns off are named again.
_PLAYWRIGHTS = (
    "AimEnabled,AvoidCorsURLLoaderRestartOnRedirect,AvoidUnnecessaryBeforeUnloadCheckSync,"
    "DestroyProfileOnBrowserClose,HttpsFirstBalancedModeAutoEnable,HttpsUpgrades,LensOverlay,MediaRouter,"
    "NetworkTimeServiceQuerying,OptimizationHints,PaintHolding,PreconnectToSearch,"
    "SuppressFullscreenFromUnfocusedView,TcpPortRandomizationWin,ThirdPartyStoragePartitioning"
)
CHROMIUM_FLAGS = [
    f"--disable-features={_UNSEEN},{_PLAYWRIGHTS}",
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
]
# A test's page lives for seconds: too short for the last compiler to pay, or for a spare process to be used.
SHORT_LIVED = [
    f"--disable-features={_UNSEEN},{_PLAYWRIGHTS},SpareRendererForSitePerProcess",
    "--js-flags=--no-turbofan --single-threaded-gc --min-semi-space-size=32 --initial-old-space-size=200",
]


def find_chromium():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


def launch_chromium(playwright):
    return playwright.chromium.launch(executable_path=find_chromium(), args=CHROMIUM_FLAGS)


class Server:
    """`gfdash serve` on a free port of loopback, with its data in `folder`."""

    def __init__(self, folder, *arguments, command=(sys.executable, "-m", "gfdash"), **environment):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("GFDASH_")}
        self.folder = folder
        self._command = [*command, "serve", *map(str, arguments)]
        self._environment = inherited | {"GFDASH_DATA_DIR": str(folder)} | environment
        self.port = 0

    def start(self):
        self._log = tempfile.TemporaryFile("w+")  # noqa: SIM115
        self.process = subprocess.Popen(
            [*self._command, "--port", str(self.port)],
            env=self._environment,
            stdout=subprocess.PIPE,
            stderr=self._log,
            text=True,
            cwd=tempfile.gettempdir(),
        )
        self.address = self.process.stdout.readline().strip()
        assert self.address.startswith("http://127.0.0.1:"), self.log()
        self.port = int(self.address.split(":")[2].split("/")[0])
        return self

    def log(self):
        self._log.seek(0)
        return self._log.read()

    def stop(self):
        self.process.terminate()
        self.process.wait(60)
        self.process.stdout.close()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
