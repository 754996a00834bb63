import { chromium } from "playwright-core";
import { which } from "../../scripts/tools.ts";

export async function openBrowser(options = {}) {
  const browser = await chromium.launch({ executablePath: which("chromium"), args: ["--disable-gpu"] });
  const page = await browser.newPage(options);
  return { page, [Symbol.asyncDispose]: () => browser.close() };
}
