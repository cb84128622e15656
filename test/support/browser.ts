import { type Browser, chromium, type Page } from "playwright-core";
import { afterAll, beforeAll, onTestFinished } from "vitest";
import { chromiumPath } from "./needs.ts";

/** Headless Chromium that makes no request of its own. A suite that uses it needs `chromium` of needs.ts. */
export const launchChromium = () =>
  chromium.launch({ executablePath: chromiumPath, args: ["--disable-gpu", "--disable-quic"] });

/** One Chromium for the tests of the enclosing `describe`. */
export function useChromium() {
  let browser: Browser;
  let tab: Page | undefined;
  beforeAll(async () => {
    browser = await launchChromium();
  });
  afterAll(() => browser?.close());
  return {
    /** A tab in a profile of its own, which ends with the test. `options` are those of `newContext`. */
    async newPage(options = {}) {
      const context = await browser.newContext(options);
      onTestFinished(() => context.close());
      return context.newPage();
    },
    /** The one tab that tests take turns with, which spares each the start of a process. */
    async sharedPage() {
      tab ??= await browser.newPage();
      const page = tab;
      onTestFinished(async () => {
        for (const event of ["pageerror", "dialog", "request"]) page.removeAllListeners(event);
        await page.evaluate(() => localStorage.clear()).catch(() => {});
        await page.goto("about:blank");
      });
      return page;
    },
  };
}
