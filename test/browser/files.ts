import { randomBytes } from "node:crypto";
import { utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { md5 } from "../support/app.ts";

/** Writes random bytes under the same name and time, and chooses them in the page's input. Gives their checksum. */
export async function chooseRandom(site, size, page = site.page) {
  const bytes = randomBytes(size);
  writeFileSync(pathOf(site), bytes);
  utimesSync(pathOf(site), 1e9, 1e9);
  await chooseAgain(site, page);
  return md5(bytes);
}

export const chooseAgain = (site, page = site.page) => page.setInputFiles("input", pathOf(site));

export const pathOf = (site) => join(site.folder, "large.bin");
