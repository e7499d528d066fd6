// Makes pages with the real host-cli, which HOST_CLI names, and opens them in Chromium.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { launch } from "./chromium.js";

/** After this a step counts as hung. Nothing that works comes near it, on any host. */
const HANG = 300_000;

/**
 * Runs host-cli with `--html`, opens the page, and passes it to `inspect`. The page must log nothing
 * and load nothing.
 */
export async function withPage({ args, exits = 0, ...options }, inspect) {
  const folder = mkdtempSync(join(tmpdir(), "turnstile-page-"));
  const browser = await launch();
  try {
    const file = join(folder, "run.html");
    const [command, ...rest] = args;
    const ran = spawnSync(
      resolve(process.env.HOST_CLI ?? "target/release/host-cli"),
      [command, "--html", file, "--timeout", "0", ...rest],
      {
        env: { ...process.env, XDG_RUNTIME_DIR: folder, XDG_CACHE_HOME: folder },
        encoding: "utf8",
      },
    );
    assert.equal(ran.status, exits, ran.error?.message ?? ran.stderr);

    const page = await browser.newPage({ viewport: { width: 1400, height: 900 }, ...options });
    const [url, complaints] = [pathToFileURL(file).href, []];
    page.setDefaultTimeout(HANG);
    page.on("console", (message) => complaints.push(message.text()));
    page.on("pageerror", (error) => complaints.push(error.stack));
    page.on("request", (request) => request.url() === url || complaints.push(request.url()));
    await page.goto(url);
    assert.deepEqual(complaints, []);
    await inspect(page, complaints);
    await drawn(page);
    assert.deepEqual(complaints, []);
  } finally {
    await browser.close();
    rmSync(folder, { recursive: true });
  }
}

/** Waits until the page has shown the effect of all that was done to it. */
export function drawn(page) {
  return page.evaluate(
    () => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done))),
  );
}

/** The text of each element that `selector` matches. */
export async function texts(page, selector) {
  await drawn(page);
  return page.locator(selector).allTextContents();
}

export async function text(page, selector) {
  return (await texts(page, selector)).join("\n");
}

/** A digest of the canvas, to tell whether it has changed. */
export async function picture(page) {
  await drawn(page);
  const url = await page.evaluate(() => document.querySelector("canvas").toDataURL());
  return createHash("sha256").update(url).digest("hex");
}
