import { createHash, randomBytes } from "node:crypto";
import { buffer } from "node:stream/consumers";
import { HeadObjectCommand } from "@aws-sdk/client-s3";
import { s3 } from "prisma-attached/services/s3";
import { afterAll, afterEach, beforeAll, expect } from "vitest";
import { startFaultyProxy } from "./faulty-proxy.ts";
import { useStrictS3 } from "./strict-s3.ts";

export const MB = 1024 * 1024;
export const small = randomBytes(100_000);
export const large = randomBytes(11 * MB);
export const md5 = (bytes) => createHash("md5").update(bytes).digest("base64");
export const read = async (service, key) => md5(await buffer(await service.get(key)));
export const failure = (code) => ({ name: "StorageError", code, message: expect.stringContaining('"amazon"') });
export const isPart = ({ url }) => url.includes("partNumber=");
export const patiently = { timeout: 30_000 };

/** A server, a proxy in front of it and a maker of services, for the enclosing `describe`. */
export function useAmazon() {
  const server = useStrictS3();
  const services = [];
  const proxy = {};
  beforeAll(async () => {
    Object.assign(proxy, await startFaultyProxy(server.endpoint));
  });
  afterEach(async () => {
    proxy.reset();
    await Promise.all(services.splice(0).map((service) => service.close()));
  });
  afterAll(() => proxy.close?.());

  /** A service behind the proxy, in a folder of its own. */
  function amazon(options = {}) {
    const prefix = randomBytes(4).toString("hex");
    const service = s3({ ...server.options, endpoint: proxy.url, prefix, partSize: "5 MB", ...options });
    service.bind({ name: "amazon" });
    services.push(service);
    const head = (key) => server.client.send(new HeadObjectCommand({ Bucket: server.bucket, Key: `${prefix}/${key}` }));
    return Object.assign(service, { head });
  }

  return { server, proxy, amazon };
}
