// Starts the system's Chromium without a window, for the browser tests and for the README's picture.

import { execFileSync } from "node:child_process";
import { chromium } from "playwright-core";

/** `CHROMIUM` names the browser, if it is not `chromium` on the path. */
export function launch() {
  const name = process.env.CHROMIUM ?? "chromium";
  const path = execFileSync("sh", ["-c", 'command -v "$0"', name], { encoding: "utf8" });
  return chromium.launch({
    executablePath: path.trim(),
    args: ["--disable-gpu", "--disable-quic", "--disable-lcd-text"],
  });
}
