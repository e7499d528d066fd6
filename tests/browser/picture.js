// Photographs the top of a timeline page, down to the end of its lanes.
//
//   node tests/browser/picture.js PAGE.html PICTURE.png

import { pathToFileURL } from "node:url";
import { launch } from "./chromium.js";

const [file, path] = process.argv.slice(2);
const viewport = { width: 1360, height: 1000 };
const browser = await launch();
try {
  const page = await browser.newPage({ viewport, colorScheme: "light" });
  await page.goto(pathToFileURL(file).href);
  await page.waitForSelector("#locks .lock");
  const bottom = await page
    .locator("#timeline")
    .evaluate((it) => it.getBoundingClientRect().bottom);
  await page.screenshot({ path, clip: { x: 0, y: 0, width: viewport.width, height: bottom + 9 } });
} finally {
  await browser.close();
}
