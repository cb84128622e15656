import { type Browser, chromium } from "playwright-core";
import { afterAll, beforeAll, onTestFinished } from "vitest";
import { chromiumPath } from "./needs.ts";

/** Headless Chromium that makes no request of its own. A suite that uses it needs `chromium` of needs.ts. */
export const launchChromium = () =>
  chromium.launch({ executablePath: chromiumPath, args: ["--disable-gpu", "--disable-quic"] });

/** One Chromium for the tests of the enclosing `describe`. */
export function useChromium() {
  let browser: Browser;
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
  };
}
