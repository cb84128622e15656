import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { Service, SignedPost, SignedPut } from "../../contracts/service.ts";
import {
  AWKWARD_NAMES,
  assertAbsent,
  assertAccepted,
  assertHolds,
  assertRefused,
  type Checks,
  checksumOf,
} from "./trial.ts";

const FILE = { contentType: "image/png", contentDisposition: 'inline; filename="a  b.png"' };

async function signPut(service: Service, key: string, bytes: Buffer, expiresIn = 300): Promise<SignedPut> {
  const options = { ...FILE, expiresIn, byteSize: bytes.length, checksum: checksumOf(bytes) };
  return (await service.signPut?.(key, options)) ?? assert.fail("signPut gave nothing");
}

function put({ url, headers }: SignedPut, bytes: Buffer): Promise<Response> {
  return fetch(url, { method: "PUT", headers, body: new Uint8Array(bytes) });
}

async function signPost(service: Service, key: string): Promise<SignedPost> {
  const options = { ...FILE, expiresIn: 300, minSize: 10, maxSize: 1000 };
  return (await service.signPost?.(key, options)) ?? assert.fail("signPost gave nothing");
}

function post({ url, fields }: SignedPost, bytes: Buffer): Promise<Response> {
  const form = new FormData();
  for (const [name, value] of Object.entries(fields)) form.append(name, value);
  form.append("file", new Blob([new Uint8Array(bytes)], { type: FILE.contentType }), "upload.png");
  return fetch(url, { method: "POST", body: form });
}

function replaced(values: Record<string, string>, from: string, to: string): Record<string, string> {
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, value === from ? to : value]));
}

export const signedPuts: Checks = {
  async "a signed PUT stores the file, whatever its key"({ service, key }) {
    for (const [index, name] of AWKWARD_NAMES.entries()) {
      const bytes = randomBytes(index * 1000);
      await assertAccepted(put(await signPut(service, key(name), bytes), bytes));
      await assertHolds(service, key(name), bytes);
    }
  },

  async "a signed PUT expires"({ service, key }) {
    const bytes = randomBytes(100);
    const signed = await signPut(service, key(), bytes, 1);
    await sleep(2100);
    await assertRefused(put(signed, bytes), "an expired PUT");
    await assertAbsent(service, key());
  },
};

export const pinnedPuts: Checks = {
  async "a signed PUT takes no other bytes, even with their own checksum"({ service, key }) {
    const [bytes, other] = [randomBytes(100), randomBytes(100)];
    const signed = await signPut(service, key(), bytes);
    const headers = replaced(signed.headers, checksumOf(bytes), checksumOf(other));
    await assertRefused(put(signed, other), "other bytes");
    await assertRefused(put(signed, Buffer.concat([bytes, other])), "more bytes");
    await assertRefused(put({ ...signed, headers }, other), "other bytes with their own checksum");
    await assertAbsent(service, key());
  },
};

export const signedPosts: Checks = {
  async "a signed form stores the file, whatever its key"({ service, key }) {
    for (const name of AWKWARD_NAMES) {
      const bytes = randomBytes(500);
      await assertAccepted(post(await signPost(service, key(name)), bytes));
      await assertHolds(service, key(name), bytes);
    }
  },

  async "a signed form takes no file outside its size range"({ service, key }) {
    const signed = await signPost(service, key());
    await assertRefused(post(signed, randomBytes(9)), "too small a file");
    await assertRefused(post(signed, randomBytes(1001)), "too large a file");
    await assertAbsent(service, key());
  },

  async "a signed form takes no other key or type"({ service, key }) {
    const { url, fields } = await signPost(service, key("granted"));
    const otherKey = { ...fields, key: String(fields.key).replace(key("granted"), key("other")) };
    const otherType = replaced(fields, FILE.contentType, "text/html");
    await assertRefused(post({ url, fields: otherKey }, randomBytes(100)), "another key");
    await assertRefused(post({ url, fields: otherType }, randomBytes(100)), "another type");
    await assertAbsent(service, key("other"));
  },
};
