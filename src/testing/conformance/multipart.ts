import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import type { Multipart, UnfinishedUpload } from "../../contracts/service.ts";
import { assertAbsent, assertAccepted, assertFails, assertHolds, type Checks, type Trial } from "./trial.ts";

const PART_SIZE = 5 * 1024 * 1024;

interface Started {
  multipart: Multipart;
  key: string;
  id: string;
  send(number: number, bytes: Buffer): Promise<{ number: number; etag: string }>;
}

function withUpload(check: (upload: Started, trial: Trial) => Promise<void>): Checks[string] {
  return async (trial) => {
    const multipart = trial.service.multipart ?? assert.fail("The service has no multipart");
    const key = trial.key("Été  1+1.bin");
    const id = await multipart.create(key, { contentType: "video/mp4" });
    const send: Started["send"] = async (number, bytes) => {
      const url = await multipart.signPart(key, id, number, { expiresIn: 300, byteSize: bytes.length });
      const response = await assertAccepted(fetch(url, { method: "PUT", body: new Uint8Array(bytes) }));
      return { number, etag: response.headers.get("etag") ?? assert.fail("A part was answered without an ETag") };
    };
    try {
      await check({ multipart, key, id, send }, trial);
    } finally {
      await multipart.abort(key, id);
    }
  };
}

export const multipart: Checks = {
  "parts sent in any order are listed and joined in order": withUpload(async (upload, { service }) => {
    const { multipart, key, id, send } = upload;
    const bytes = randomBytes(PART_SIZE + 100);
    const second = await send(2, bytes.subarray(PART_SIZE));
    const first = await send(1, bytes.subarray(0, PART_SIZE));
    const listed = (await multipart.listParts(key, id)).map((part) => `${part.number}: ${part.byteSize}`);
    assert.deepEqual(listed, [`1: ${PART_SIZE}`, "2: 100"]);
    await assertAbsent(service, key);
    await multipart.complete(key, id, [first, { ...second, etag: second.etag.replaceAll('"', "") }]);
    await assertHolds(service, key, bytes);
  }),

  "a part that never arrived is an UPLOAD_REJECTED": withUpload(async ({ multipart, key, id, send }, { service }) => {
    const part = await send(1, randomBytes(100));
    await assertFails(() => multipart.complete(key, id, [{ ...part, number: 2 }]), "UPLOAD_REJECTED");
    await assertFails(() => multipart.complete(key, id, [{ ...part, etag: "0".repeat(32) }]), "UPLOAD_REJECTED");
    await assertAbsent(service, key);
  }),

  "an aborted upload is unknown, and can be aborted again": withUpload(async (upload, { service }) => {
    const { multipart, key, id, send } = upload;
    const part = await send(1, randomBytes(100));
    await multipart.abort(key, id);
    await multipart.abort(key, id);
    await assertFails(() => multipart.listParts(key, id), "FILE_NOT_FOUND");
    await assertFails(() => multipart.complete(key, id, [part]), "FILE_NOT_FOUND");
    await assertAbsent(service, key);
  }),
};

export const unfinishedUploads: Checks = {
  "an upload is listed as unfinished until it is aborted": withUpload(async ({ multipart, key, id }) => {
    const find = async (): Promise<UnfinishedUpload | undefined> => {
      for await (const upload of multipart.listUnfinished?.() ?? []) if (upload.uploadId === id) return upload;
      return undefined;
    };
    const found = await find();
    assert.equal(found?.key, key);
    assert.ok(found.startedAt.getTime() > Date.now() - 3_600_000, "startedAt is not now");
    await multipart.abort(key, id);
    assert.equal(await find(), undefined);
  }),
};
