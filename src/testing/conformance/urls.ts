import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import type { Service, ServiceUrlOptions } from "../../contracts/service.ts";
import { AWKWARD_NAMES, assertAccepted, assertRefused, type Checks } from "./trial.ts";

const DISPOSITION = `attachment; filename="Ete  2024 (1).pdf"; filename*=UTF-8''%C3%89t%C3%A9%20%202024%20%281%29.pdf`;
const HEADERS = { contentType: "application/pdf", contentDisposition: DISPOSITION };

async function urlOf(service: Service, key: string, options?: Partial<ServiceUrlOptions>): Promise<string> {
  return String(await service.url?.(key, { expiresIn: 300, ...options }));
}

async function assertServes(url: string, text: string): Promise<void> {
  const response = await assertAccepted(fetch(url));
  assert.equal(await response.text(), text);
  assert.equal(response.headers.get("content-type"), HEADERS.contentType);
  assert.equal(response.headers.get("content-disposition"), HEADERS.contentDisposition);
}

const anHourAgo = (): Date => new Date(Date.now() - 3_600_000);

export const urls: Checks = {
  async "a URL serves the file with its type and disposition, whatever its key"({ service, key }) {
    for (const name of AWKWARD_NAMES) {
      await service.put(key(name), Buffer.from(name), HEADERS);
      await assertServes(await urlOf(service, key(name), HEADERS), name);
    }
  },

  async "a URL serves ranges"({ service, key }) {
    await service.put(key(), Buffer.from("0123456789"));
    const response = await fetch(await urlOf(service, key()), { headers: { range: "bytes=0-1" } });
    assert.deepEqual([response.status, await response.text()], [206, "01"]);
  },

  async "the same options give the same URL later on"({ service, key }) {
    const options = { ...HEADERS, signedAt: new Date() };
    const first = await urlOf(service, key(), options);
    await sleep(1100);
    assert.equal(await urlOf(service, key(), options), first);
  },
};

export const signedUrls: Checks = {
  async "a URL's disposition wins over the stored one"({ service, key }) {
    await service.put(key(), Buffer.from("text"), { ...HEADERS, contentDisposition: "inline" });
    await assertServes(await urlOf(service, key(), HEADERS), "text");
  },

  async "a URL's type wins over the stored one"({ service, key }) {
    await service.put(key(), Buffer.from("text"), { contentType: "text/html" });
    await assertServes(await urlOf(service, key(), HEADERS), "text");
  },

  async "a URL ends expiresIn seconds after signedAt"({ service, key }) {
    await service.put(key(), Buffer.from("text"), HEADERS);
    await assertServes(await urlOf(service, key(), { ...HEADERS, signedAt: anHourAgo(), expiresIn: 7200 }), "text");
    await assertRefused(fetch(await urlOf(service, key(), { signedAt: anHourAgo() })), "an expired URL");
  },

  async "a URL opens no other file"({ service, key }) {
    await service.put(key("secret"), Buffer.from("text"));
    const url = await urlOf(service, key("shared"));
    await assertRefused(fetch(url.replace("shared?", "secret?")), "a URL with another key");
  },
};

export const publicUrls: Checks = {
  async "a public URL never ends"({ service, key }) {
    await service.put(key(), Buffer.from("text"), HEADERS);
    const url = await urlOf(service, key(), { signedAt: anHourAgo(), expiresIn: 1 });
    assert.equal(url, await urlOf(service, key()));
    await assertServes(url, "text");
  },
};
